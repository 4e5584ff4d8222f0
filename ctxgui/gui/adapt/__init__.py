"""The Adapt workspace: what yes and no answers do to a model."""
