"""The project folder: the only code that touches HDF5 or SQLite."""
