"""Choosing a controller: the bounds sheet and tuning."""
