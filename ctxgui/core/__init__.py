"""Sessions, streams, tiers and interval arithmetic. No files, no Qt."""
