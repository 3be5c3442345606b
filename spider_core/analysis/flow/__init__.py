"""Is it direct? The stitched estimate of flow, its tests and its verdict."""
