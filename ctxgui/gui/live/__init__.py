"""Phones that are sending."""
