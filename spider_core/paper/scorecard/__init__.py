"""The numbers that the paper states, beside ours."""
