"""Subjects as draws from a population: how far they differ, and how areas without a sign are pooled."""
