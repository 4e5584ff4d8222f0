"""The Label workspace: the timeline and the panels around it."""
