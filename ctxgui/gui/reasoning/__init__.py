"""A page per published system, in the Models workspace, that shows how it decides."""
