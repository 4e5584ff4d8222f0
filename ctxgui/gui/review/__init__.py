"""The Review workspace: where a model is wrong, and why."""
