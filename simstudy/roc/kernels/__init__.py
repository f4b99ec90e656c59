"""Compiled loops. Each public kernel takes a whole block of replicates, one per row."""
