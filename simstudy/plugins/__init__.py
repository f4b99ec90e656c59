"""A user's own methods, in Python or R, behind the same protocol as the built-in ones."""
