"""Time epyestim's estimate of Rt on a CSV from `calib data`. Prints the seconds.

It runs in the peers' own environment, so it imports nothing of calib.
"""

import sys
import time

import pandas as pd
from epyestim import covid19

if __name__ == "__main__":
    totals = pd.read_csv(sys.argv[1], index_col="date", parse_dates=True)["confirmed"]
    cases = totals.interpolate().diff().dropna().clip(lower=0)
    began = time.perf_counter()
    covid19.r_covid(cases)
    print(time.perf_counter() - began)
