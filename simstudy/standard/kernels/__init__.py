"""Compiled loops. Each takes a whole block of replicates, one per row."""
