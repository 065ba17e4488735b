"""The search methods. They know the unit cube and floats: no Ray, files, clock or settings."""
