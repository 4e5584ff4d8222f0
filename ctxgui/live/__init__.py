"""Phones that push their sensors while they record."""
