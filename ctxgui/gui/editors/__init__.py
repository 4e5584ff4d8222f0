"""Editors of segments, tiers and sessions, and the lists of commands."""
