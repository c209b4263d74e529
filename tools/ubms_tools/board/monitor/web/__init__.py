"""Serves the board's own page from this computer.

`history` keeps what the board said, `site` answers as a board would, and `server` speaks HTTP.
"""
