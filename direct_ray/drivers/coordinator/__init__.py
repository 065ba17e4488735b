"""The loop that keeps workers busy, and what decides whether a result of theirs stands."""
