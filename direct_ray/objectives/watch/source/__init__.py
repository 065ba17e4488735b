"""What can be told of the user's code from its text alone."""
