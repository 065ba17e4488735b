"""One small language for derived values, goals, constraints, tables and fits."""
