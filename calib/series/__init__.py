"""One place's repaired daily series, and daily indices."""
