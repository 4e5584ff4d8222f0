"""A desktop workbench for phone-sensor trials."""
