"""The results directory: its manifest, its parts and their rows."""
