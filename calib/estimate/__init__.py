"""A finished fit: making it, storing it and testing its forecasts."""
