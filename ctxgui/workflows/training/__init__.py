"""Training covers plans, settings, labelled windows and stored models."""
