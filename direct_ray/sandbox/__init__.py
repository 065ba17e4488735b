"""Evaluating in processes that can be ended, with all that they started."""
