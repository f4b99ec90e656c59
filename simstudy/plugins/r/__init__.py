"""Users' R functions."""
