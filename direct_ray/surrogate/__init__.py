"""Surrogates: regression on arrays. They know no goal, search, file or clock.

`interface` says what a surrogate is. `local` has the one for a trust region, `global_surrogate` the
one for the whole cube, and `validated` the global one with cross-validated deviations.
"""
