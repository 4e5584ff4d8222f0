"""The frame around the workspaces: the window, its bars and the commands they share."""
