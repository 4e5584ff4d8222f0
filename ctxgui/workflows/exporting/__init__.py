"""Exporting writes a project's data and predictions to files for other programs."""
