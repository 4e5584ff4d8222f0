"""Labelling covers the truth, teams, tier edits and proposals."""
