"""Splits, metrics and error episodes."""
