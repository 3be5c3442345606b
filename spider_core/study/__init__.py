"""A study on disk: its session table, its jobs and its outputs."""
