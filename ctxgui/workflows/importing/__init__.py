"""These workflows import recordings, label files and answer files into a project."""
