"""The papers' SOC methods."""
