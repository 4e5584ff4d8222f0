"""Evaluation scores predictions against labels, and explains and compares their errors."""
