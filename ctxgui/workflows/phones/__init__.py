"""Phones that send while they record: receiving, keeping, recovering and replaying them."""
