"""Starting a run, steering it, and reading its reports."""
