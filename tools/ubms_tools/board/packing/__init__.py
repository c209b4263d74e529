"""Makes the package smaller, for a board that is short of room."""
