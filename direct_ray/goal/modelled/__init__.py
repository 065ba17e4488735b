"""The goal over modelled outputs: its reduction, and the posterior of its scores."""
