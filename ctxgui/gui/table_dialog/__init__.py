"""The dialog that checks a table before it is imported."""
