"""A Python function or an external command, turned into an `Outcome`. This code runs on workers."""
