"""Logs and tracks with a record to a line or element, one module for each format."""
