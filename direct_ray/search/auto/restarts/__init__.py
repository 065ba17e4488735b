"""The search for a better basin: several scouts, and a bandit that learns which of them to send."""
