"""Presentation mode: the recognizers at work, large enough for a room."""
