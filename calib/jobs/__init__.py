"""Whole jobs, from sources to a folder: `run` and `batch`."""
