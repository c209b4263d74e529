"""Cell files with no log: from an OCV table, the discharge curves of a data sheet, or a BPX file."""
