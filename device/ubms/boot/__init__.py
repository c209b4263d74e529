"""Starting: from a config to a running loop. This code is then unloaded again."""
