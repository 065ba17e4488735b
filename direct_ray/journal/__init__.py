"""The run directory: one SQLite file that holds the study and every evaluation."""
