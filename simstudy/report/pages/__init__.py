"""The HTML report, the LaTeX document and their words."""
