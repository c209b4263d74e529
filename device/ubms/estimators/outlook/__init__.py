"""What lies ahead: power, deliverable charge and times, and the record of the load that they rest on."""
