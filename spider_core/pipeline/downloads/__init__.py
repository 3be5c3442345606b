"""Files from the web: addresses, checked transfers, and the cache of a study's recordings."""
