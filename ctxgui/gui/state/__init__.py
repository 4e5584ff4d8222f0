"""What the workspaces share: the project, the cursor, labels, playback and recognition."""
