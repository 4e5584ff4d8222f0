"""Import, train, predict, evaluate and adapt, shared by the window and the command line."""
