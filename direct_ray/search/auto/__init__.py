"""`auto`: DIRECT finds the basins, and trust regions on local models descend them."""
