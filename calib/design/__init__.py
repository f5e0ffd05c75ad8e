"""Choosing a controller: the bounds sheet, tuning, the frontier and export."""
