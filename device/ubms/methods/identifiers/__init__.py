"""The papers' methods of finding R0, R1 and C1."""
