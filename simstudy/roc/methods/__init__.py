"""One module per method. `fit` takes a block of sorted samples and a random stream for each."""
