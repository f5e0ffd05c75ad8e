"""What the loop tells a law beside Rt and the state, as one flat array that compiled code reads.

It holds a header, and then a ledger with a row a day. The counts in it may be read up to the day
KNOWN, and the actions and imports up to the day before DAY.
"""

from calib.models.compiling import hot_helper

# PLANT is the place in the run: 0 for the estimate, and then each draw.
DAY, KNOWN, CAP, IN_FORCE, PLANT, HEADER = range(6)

# Shares of the population: the day's new infections as far as they are known, what one counted
# case stands for, its removals and imports, and the infected. What was not measured is NaN.
NEW, PER_CASE, REMOVED, IMPORTED, ACTIVE, ACTION, COLUMNS = range(7)


@hot_helper
def row(day: int) -> int:
    """Where a day's columns begin."""
    return HEADER + COLUMNS * day
