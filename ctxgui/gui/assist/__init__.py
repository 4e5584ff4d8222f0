"""Labelling with a model's proposals."""
