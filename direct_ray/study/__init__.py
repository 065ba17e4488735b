"""What the user asked for: validated once, then frozen."""
