"""Time, memory and fit error, beside other tools, all in one run.

Run: python -m benchmarks.performance [PART ...], with CALIB_DATA set, on Linux.
"""

import argparse
import datetime as dt
import inspect
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import calib
from benchmarks import closed_loop, outbreaks
from benchmarks.one_fit import POINT_FIT, WAYS
from calib.calibration.fit import best_plant
from calib.fitting import predictor
from calib.fitting.window import totals_of
from calib.models import integrator
from calib.models.duals import WIDTH

STUDIES = ("kuwait", "india")
_ROOT = Path(__file__).parents[1]
_COVSIRPHY_RUNS = 3
_JHU_ENDS = dt.date(2023, 3, 9)
_LONG_COUNTRIES = ("Austria", "Japan", "South Africa")
_CALIB = (sys.executable, str(_ROOT / "cli.py"))
# Runs a command, then prints the peak memory in kB of the largest process that it started.
# A child inherits its parent's peak, so the parent has to be this small one.
_WATCH = (
    "import resource, subprocess, sys; "
    "subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def _run(*command: object, **environment: str) -> subprocess.CompletedProcess[str]:
    words = [str(word) for word in command]
    return subprocess.run(
        words, cwd=_ROOT, env=os.environ | environment, capture_output=True, text=True, check=True
    )


def _watched(*command: object, **environment: str) -> tuple[list[str], float]:
    """The lines that a command prints, and its peak memory in megabytes."""
    *lines, peak = _run(sys.executable, "-c", _WATCH, *command, **environment).stdout.splitlines()
    return lines, int(peak) / 1024


def _seconds(work: Callable[[], object], repeats: int = 3) -> float:
    return float(np.median(timeit.repeat(work, number=1, repeat=repeats)))


def _peers_python() -> Path:
    folder = _ROOT / ".venv-peers"
    if not (folder / "installed").exists():
        _run(sys.executable, "-m", "venv", folder)
        _run(folder / "bin" / "pip", "install", "covsirphy==3.1.2", "epyestim==0.1")
        (folder / "installed").touch()
    return folder / "bin" / "python"


def _errors(fitted: np.ndarray, observed: np.ndarray) -> dict[str, float]:
    """The sum of abs(fitted - observed) over the sum of observed, on the running totals."""
    parts = {"confirmed": [1, 0, 0], "deaths": [0, 0, 1], "active": [1, -1, -1]}
    return {
        name: np.nansum(np.abs((fitted - observed) @ part)) / np.nansum(observed @ part)
        for name, part in parts.items()
    }


def peers(scratch: Path) -> pd.DataFrame:
    rows = []
    for study in STUDIES:
        series, path = calib.load(study), scratch / f"{study}.csv"
        path.write_text(_run(*_CALIB, "data", study).stdout)
        theirs = (_peers_python(), "benchmarks/covsirphy_fit.py", path, int(series.population))
        commands = [("CovsirPhy 3.1.2", theirs)] * _COVSIRPHY_RUNS
        commands += [
            (way, (sys.executable, "-m", "benchmarks.one_fit", way, study)) for way in WAYS
        ]
        for way, command in commands:
            lines, megabytes = _watched(*command, MPLBACKEND="Agg")
            result = json.loads(lines[-1]) | {"megabytes": megabytes}
            errors = _errors(np.array(result.pop("totals")), totals_of(series))
            errors.pop("active" if "infections" in way else "", None)
            percent = {f"{name} %": 100 * error for name, error in errors.items()}
            rows.append({"study": study, "way": way, **result, **percent})
        lines, megabytes = _watched(_peers_python(), "benchmarks/epyestim_rt.py", path)
        alone = {"seconds": float(lines[-1]), "megabytes": megabytes}
        rows.append({"study": study, "way": "epyestim 0.1, Rt alone", **alone})
    table = pd.DataFrame(rows).groupby(["study", "way"], sort=False).median()
    slowest = table["seconds"].groupby("study").transform("first")
    return table.assign(**{"times faster": slowest / table["seconds"]})


def _step_seconds(series: calib.Series) -> tuple[float, float]:
    """What one step of the integrator costs, in plain and in dual numbers."""
    plant = best_plant(calib.fit(series, **POINT_FIT))
    steps = (len(series) - 1) * integrator.STEPS_PER_DAY
    real = partial(integrator.integrate, plant.model, plant.initial, plant.action, plant.rates)
    inputs = (plant.model, real()[0], plant.action, plant.rates, np.arange(5))
    slopes = partial(integrator.differentiate, *inputs)
    return _seconds(real, 200) / steps, _seconds(slopes, 50) / steps


def _steps_in(spy: mock.Mock, function: Callable[..., object]) -> int:
    total = 0
    for call in spy.call_args_list:
        bound = inspect.signature(function).bind(*call.args, **call.kwargs)
        bound.apply_defaults()
        given = bound.arguments
        passes = -(-len(given.get("wanted", [0])) // WIDTH)
        total += (len(given["action"]) - 1) * given["steps"] * passes
    return total


def floor(_: Path) -> pd.DataFrame:
    """What a fit would cost if it were only its integrator steps, plain and dual."""
    rows, real, slopes = [], integrator.integrate, integrator.differentiate
    ways = {"point fit": POINT_FIT, "default bounds": {}, "infections": {"disease": "covid-19"}}
    for study in STUDIES:
        series = calib.load(study)
        costs = _step_seconds(series)
        for way, options in ways.items():
            with (
                mock.patch.object(predictor, "integrate", wraps=real) as runs,
                mock.patch.object(predictor, "differentiate", wraps=slopes) as derivatives,
            ):
                calib.fit(series, **options)
            steps = _steps_in(runs, real), _steps_in(derivatives, slopes)
            rows.append(
                {
                    "study": study,
                    "way": way,
                    "plain steps": steps[0],
                    "dual steps": steps[1],
                    "floor s": np.dot(steps, costs),
                    "measured s": _seconds(partial(calib.fit, series, **options)),
                }
            )
    return pd.DataFrame(rows).set_index(["study", "way"])


def _long_outbreak(days: int, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    truth = outbreaks.in_waves(outbreaks.draw_truth(rng, days))
    table = outbreaks.reported(outbreaks.smooth_path(truth), "reporting", rng)
    return table.assign(place=f"Place {seed}", population=truth.population)


def _weekly_error(fit: calib.Fit) -> float:
    seen, fitted = (np.diff(own.confirmed[::7]) for own in (fit.observed, fit.fitted))
    return float(np.nansum(np.abs(fitted - seen)) / np.nansum(seen))


def scaling(_: Path) -> pd.DataFrame:
    """The fit alone, with default bounds, on 110 days and on 1,095."""
    pairs = {"simulated": [calib.load(_long_outbreak(days, 0)) for days in (110, 1095)]}
    for name in _LONG_COUNTRIES:
        first = calib.load(f"jhu:{name}").start
        ends = (min(first + dt.timedelta(days - 1), _JHU_ENDS) for days in (110, 1095))
        pairs[name] = [calib.load(f"jhu:{name}", end=end) for end in ends]
    rows = {}
    for name, (short, long) in pairs.items():
        error = _weekly_error(calib.fit(long))
        brief, lasting = _seconds(partial(calib.fit, short)), _seconds(partial(calib.fit, long), 1)
        rows[name] = (brief, lasting, lasting / brief, 100 * error)
    return pd.DataFrame(rows, index=["110 days, s", "1,095 days, s", "ratio", "weekly error, %"]).T


def longest(scratch: Path) -> pd.DataFrame:
    """The whole command on the longest series that is read."""
    _long_outbreak(10_000, 0).to_csv(path := scratch / "days.csv", index=False)
    began = time.perf_counter()
    _, megabytes = _watched(*_CALIB, "fit", path)
    return pd.DataFrame({"seconds": [time.perf_counter() - began], "megabytes": [megabytes]})


def closed_loops(_: Path) -> pd.DataFrame:
    rows = [{**asdict(row), "times faster": row.speed_up} for row in closed_loop.measure()]
    return pd.DataFrame(rows)


PARTS = {part.__name__: part for part in (peers, floor, scaling, longest, closed_loops)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    for name in parser.parse_args().parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            table = PARTS[name](Path(scratch))
        print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


if __name__ == "__main__":
    main()
