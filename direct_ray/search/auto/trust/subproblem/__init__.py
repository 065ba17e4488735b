"""The trust-region subproblem: the best point of a local surrogate within the region."""
