"""Models with a known answer."""
