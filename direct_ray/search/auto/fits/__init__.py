"""What `auto` adds for a fit: finite differences, and a search over orders of magnitude."""
