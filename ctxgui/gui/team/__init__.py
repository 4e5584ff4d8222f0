"""Comparing annotators, and settling their disagreements."""
