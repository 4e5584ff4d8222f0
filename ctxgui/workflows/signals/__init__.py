"""These workflows prepare a session's signals to be drawn or heard."""
