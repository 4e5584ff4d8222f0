"""The Models workspace: training, inspecting and comparing models."""
