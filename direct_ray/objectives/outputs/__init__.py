"""Reading outputs: from what a function returns, and from the files that a program writes."""
