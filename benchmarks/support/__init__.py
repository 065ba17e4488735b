"""What the benchmarks, and some tests, are built from."""
