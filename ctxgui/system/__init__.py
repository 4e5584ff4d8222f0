"""What every layer needs from the computer: temporary files and the log."""
