"""Plans a study, runs its replicates on workers, and stores the results."""
