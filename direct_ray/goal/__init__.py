"""The goal: how outputs, measured or predicted, reduce to objectives and constraints."""
