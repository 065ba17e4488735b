"""A search, the store of evaluations and the stop rules, joined in a `Run`."""
