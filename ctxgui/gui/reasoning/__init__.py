"""The pages of the Models workspace that show how a model decides."""
