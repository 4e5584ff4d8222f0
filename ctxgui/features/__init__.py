"""Windows, and named features for each sensor family."""
