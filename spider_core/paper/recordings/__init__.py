"""The analyses behind the figures of recorded data. Each runs with any method."""
