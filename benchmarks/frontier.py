"""History and each controller against the frontier under realistic conditions, and its time.

    python -m benchmarks.frontier [FIT ...]

Each run has its deaths, its quarantine, and the excess at history's ending and at its own.
"""

import sys
import time

import calib


def main() -> None:
    for name in sys.argv[1:] or ("india", "india:reported", "kuwait", "kuwait:reported"):
        began = time.process_time()
        frontier = calib.frontier(calib.read_fit(name), conditions="realistic")
        each = (time.process_time() - began) / (len(frontier.points) + len(frontier.runs))
        print(f"{name}: {each:.2f} s a point")
        for run in frontier.runs:
            leasts = run.least_quarantine_days, run.least_at_own_ending
            excess = "".join(f"{run.quarantine_days / days - 1:+8.1%}" for days in leasts if days)
            print(f"  {run.label:20}{run.deaths:10,.0f}{run.quarantine_days:8.1f}{excess}")


if __name__ == "__main__":
    main()
