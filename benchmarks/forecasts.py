"""Forecasts from the last 20 weeks of counts, beside two hubs' ensembles, and their speed.

Run: python -m benchmarks.forecasts YARDSTICKS ADMISSIONS, with CALIB_DATA set. YARDSTICKS is a
folder with european_hub.csv and flusight_ensemble.csv: each hub's quantiles (columns q0.01 to
q0.99) and the truth. ADMISSIONS is FluSight's file of hospital admissions.

No constant was chosen on these forecasts. They were chosen on JHU's counts for 49 countries outside
Europe from August 2020 to October 2022, on the first wave and European countries before the hub
began, and on FluSight's admissions in the other states.
"""

import argparse
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import calib
from calib.forecasting.scores import holds, weighted_interval_score
from calib.series.windows import as_known_on

SCALES = {"counts": np.asarray, "logs": np.log1p}


def european(folder: Path) -> pd.DataFrame:
    """Forecasts are dated Monday, from counts up to the Saturday before."""
    rows = pd.read_csv(folder / "european_hub.csv", parse_dates=["forecast_date"])
    rows = rows[(rows["anomaly"] == 0) & (rows["origin_anomaly"] == 0) & (rows["truth"] >= 0)]
    targets = rows["target"].map({"case": "confirmed", "death": "deaths"})
    return rows.assign(target=targets, last=rows["forecast_date"] - pd.Timedelta(days=2))


def flusight(folder: Path) -> pd.DataFrame:
    path = folder / "flusight_ensemble.csv"
    rows = pd.read_csv(path, parse_dates=["reference_date"], dtype={"location": str})
    last = rows["reference_date"] - pd.Timedelta(weeks=1)
    return rows.assign(target="admissions", horizon=rows["horizon"] + 1, last=last)


def scored(rows: pd.DataFrame, whole: dict[str, calib.Series], seconds: list[float]) -> Iterator:
    columns = [name for name in rows if name.startswith("q0.")]
    for (place, last), own in rows.groupby(["place", "last"]):
        known = as_known_on(whole[place], last.date())
        assert known.end == last.date()
        began = time.process_time()
        ours = calib.forecast(known).quantiles
        seconds.append(time.process_time() - began)
        for (target, week), theirs in own.groupby(["target", "horizon"]):
            models = dict(zip(theirs["model"], theirs[columns].to_numpy(), strict=True))
            truth = theirs["truth"].iloc[0]
            if models.keys() != {"ensemble", "baseline"}:
                continue
            for model, found in (models | {"calib": ours[target][week - 1]}).items():
                scores = {
                    name: weighted_interval_score(scale(found), scale(truth))
                    for name, scale in SCALES.items()
                }
                width = (found[-2] + 1) / (found[1] + 1)
                labels = {"place": place, "target": target, "week": week, "model": model}
                yield labels | scores | {"held": holds(found, truth, 0.95), "width": width}


def summary(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """Scores over the ensemble's, as geometric means over places, and the 95% interval."""
    logs = np.log(scores.groupby(["model", "place", *by])[list(SCALES)].sum())
    relative = np.exp((logs - logs.loc["ensemble"]).groupby([*by, "model"]).mean())
    groups = scores.groupby([*by, "model"])
    bands = {"held": groups["held"].mean(), "upper_over_lower": groups["width"].median()}
    return relative.assign(**bands, weeks=groups.size()).round(2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("yardsticks", type=Path)
    parser.add_argument("admissions", type=Path)
    given, seconds = parser.parse_args(), []
    europe, states = european(given.yardsticks), flusight(given.yardsticks)
    names = pd.read_csv(given.admissions, dtype=str).groupby("location")["location_name"].first()
    states["place"] = states["location"].map(names)
    whole = {place: calib.load(f"jhu:{place}") for place in europe["place"].unique()}
    whole |= {place: calib.load(given.admissions, place=place) for place in set(states["place"])}
    calib.forecast(calib.load("example"))
    scores = pd.DataFrame(scored(pd.concat([europe, states]), whole, seconds))
    print(summary(scores, ["target"]).to_string())
    print(summary(scores, ["target", "week"]).xs("calib", level="model").to_string())
    print(f"{len(seconds)} forecasts: {np.median(seconds):.3f} s, at most {max(seconds):.3f} s")


if __name__ == "__main__":
    main()
