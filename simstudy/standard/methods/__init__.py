"""Each method is `fit(samples, streams, levels, **options)`, for a block of replicates.

`samples` has one (replicates, size) array per class, sorted along each row.
"""
