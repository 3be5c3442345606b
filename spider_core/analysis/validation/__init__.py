"""Checks of stitching for a study whose true flow is unknown."""
