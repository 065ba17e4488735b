"""Regression on arrays. It knows no search, study, file or clock."""
