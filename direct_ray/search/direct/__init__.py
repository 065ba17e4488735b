"""DIRECT and its variants: one partition, with a size measure and a selection rule."""
