"""Adaptation fits a model to one subject from their answers, and chooses what to ask."""
