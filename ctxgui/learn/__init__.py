"""Arrays in, arrays out: projections, Gaussians, filters and adaptation."""
