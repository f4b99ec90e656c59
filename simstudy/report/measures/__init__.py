"""Stored replicates → one row of measures per cell."""
