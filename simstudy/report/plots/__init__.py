"""The figures of a study. `catalogue` makes them by name; each other module draws some."""
