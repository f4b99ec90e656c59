"""A table of estimates that was simulated elsewhere → a results directory."""
