"""Mathematics on arrays: projections, Gaussians, filters, adaptation and scores."""
