"""Tables and tracks for other programs."""
