"""The policies that choose a design by a global surrogate."""
