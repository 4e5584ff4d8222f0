"""A seeded simulator of phone-sensor recordings."""
