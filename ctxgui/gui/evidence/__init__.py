"""Sound, track and video at the playhead, and their alignment."""
