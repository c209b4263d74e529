"""Starting: from a config to a running loop. This is the only code that is unloaded again."""
