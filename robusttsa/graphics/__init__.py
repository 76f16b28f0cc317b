"""Plots, imported on first use. Internal: use the results' plot methods."""
