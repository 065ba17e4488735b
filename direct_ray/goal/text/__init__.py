"""The goal as the user writes it: its table, the names that it may use, and its formulas."""
