"""Predictions are made for whole sessions, or incrementally for playback and phones."""
