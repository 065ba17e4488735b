"""What people read in a terminal. Users' text is never taken for markup or control codes."""
