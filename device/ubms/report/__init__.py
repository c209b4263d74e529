"""The snapshot for the REPL: as the dict of `ubms.status()`, and as the table of `ubms.show()`."""
