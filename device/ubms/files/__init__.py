"""Reading and checking the JSON files that users edit."""
