"""Fit one CSV file with CovsirPhy, in its own environment. Prints one line of JSON."""

import json
import sys
import time

import covsirphy
import pandas as pd


def main(path: str, population: int) -> None:
    covsirphy.config.logger(level=0)
    seen = pd.read_csv(path, parse_dates=["date"], index_col="date").ffill().astype(int)
    data = pd.DataFrame(
        {
            "Susceptible": population - seen["confirmed"],
            "Infected": seen["confirmed"] - seen["recovered"] - seen["deaths"],
            "Fatal": seen["deaths"],
            "Recovered": seen["recovered"],
        }
    ).rename_axis("Date")
    began = time.perf_counter()
    dynamics = covsirphy.Dynamics.from_data(covsirphy.SIRDModel, data, tau=1440)
    dynamics.segment(display=False)
    dynamics.estimate_params()
    seconds = time.perf_counter() - began
    fitted = dynamics.simulate()
    totals = [
        fitted[["Infected", "Fatal", "Recovered"]].sum(axis=1),
        fitted.Recovered,
        fitted.Fatal,
    ]
    result = {"seconds": seconds, "totals": pd.concat(totals, axis=1).to_numpy(float).tolist()}
    print(json.dumps(result))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
