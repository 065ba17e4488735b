"""Text, logs and CSV, as people and programs save them."""
