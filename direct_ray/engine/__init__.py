"""The search, the store of evaluations and the stop rules, joined by ask and tell."""
