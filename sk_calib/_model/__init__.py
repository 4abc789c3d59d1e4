"""What `fit` learns: counts, targets, the prior, and the items' columns."""
