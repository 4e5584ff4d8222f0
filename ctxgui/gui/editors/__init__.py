"""The editors of segments, tiers and sessions."""
