"""The analyses behind the figures that need no download."""
