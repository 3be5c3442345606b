"""From a recording to its cross-spectrum."""
