"""A user's own table → intervals, regions and figures. `simstudy.analyze` is the public door."""
