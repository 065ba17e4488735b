"""Reading a live or finished run. Nothing here writes to it, or runs users' code."""
