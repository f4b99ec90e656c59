"""A field: means, medians, SDs and proportions, with textbook and bootstrap intervals."""
