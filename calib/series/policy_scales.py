"""Putting a policy index on one scale: 0 with no measures, and more where they are stricter."""

import datetime as dt

import numpy as np

from calib.arrays import Floats

# Brazil's first measures came in mid-March 2020, so earlier isolation is people's usual habit.
_BEFORE_MEASURES = dt.date(2020, 3, 10)

# Movement that starts near 0, and not near its usual level, is already given as a fall.
_FIRST_DAYS = 7


def oriented(
    values: Floats, start: dt.date, kind: str, clips: bool = True
) -> tuple[Floats, tuple[str, ...]]:
    """The index on that scale, and a note on each step taken."""
    largest = float(np.abs(values).max())
    full = 100.0 if kind in ("mobility", "stringency", "movement") else max(100.0, largest)
    if kind != "mobility" and largest <= (2 if kind == "movement" else 1):
        full = 1.0
    scaled = values / full
    notes = [f"divided by {full:g}"] if full != 1 else []

    if kind == "mobility" or -scaled.min() > scaled.max():
        scaled = -scaled
        notes.append("turned round, so that less movement counts as stricter")
        if kind == "mobility":
            notes.append("the mean of retail and recreation, transit stations and workplaces")
    elif kind == "movement" and np.median(scaled[:_FIRST_DAYS]) > 0.5:
        scaled = 1 - scaled
        notes.append(f"turned round, taking {full:g} as usual movement")
    elif kind == "isolation":
        early = scaled[: max(0, (_BEFORE_MEASURES - start).days)]
        usual = float(np.median(early) if len(early) else scaled.min())
        basis = f"the median before {_BEFORE_MEASURES}" if len(early) else "the lowest value"
        scaled = (scaled - usual) / (1 - usual) if usual < 1 else scaled
        notes.append(f"measured from {usual:.1%} at home, {basis}")

    if not clips:
        return scaled, tuple(notes)
    if below := int((scaled < 0).sum()):
        notes.append(f"days looser than usual, which count as 0: {below:,}")
    return np.where(scaled > 0, scaled, 0.0), tuple(notes)
