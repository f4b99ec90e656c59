"""What a method returned → an outcome, by one set of rules for Python and R."""
