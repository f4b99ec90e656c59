"""Study and scenario files: read, checked, and resolved into frozen records."""
