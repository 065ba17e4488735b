"""The space: designs, their places in the unit cube, and the constraints on the variables."""
