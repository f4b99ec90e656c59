"""Measures, comparisons, tables and figures. Reads stored results, and runs no user code."""
