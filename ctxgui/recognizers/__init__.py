"""Recognizers, composed from features and learn."""
