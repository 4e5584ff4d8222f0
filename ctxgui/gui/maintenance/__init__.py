"""Keeping a project sound: backups, checking and mending."""
