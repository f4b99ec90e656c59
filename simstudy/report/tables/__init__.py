"""Cells → tables, in every format."""
