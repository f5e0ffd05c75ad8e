"""Controllers, one a file: the law, its gains from the bounds, and what it guarantees."""
