"""One causal model fitted to all sessions at once."""
