"""The trust-region policy.

`controller` sets a region's radius and shape, and `region` plans its points. A region measures
improvement by the objective (`descent`) or by what a point adds to the front (`front_regions`).
"""
