"""Who does the evaluations: workers under the coordinator, or callers who ask and tell."""
