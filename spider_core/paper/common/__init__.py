"""What the analyses of simulated and of recorded data share."""
