"""What every layer needs from the computer: temporary files, renaming and the log."""
