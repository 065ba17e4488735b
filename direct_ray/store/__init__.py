"""The store: every evaluation that a run knows of, and the forms in which others read it."""
