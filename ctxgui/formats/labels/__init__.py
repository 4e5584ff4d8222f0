"""Label files and answer files, in and out."""
