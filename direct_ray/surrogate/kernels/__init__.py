"""The covariance functions of the global Gaussian process, each with its prior."""
