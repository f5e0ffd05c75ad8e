"""Time, memory and fit error, beside CovsirPhy and plain lmfit, all in one run.

Run: python -m benchmarks.performance [PART ...], with CALIB_DATA set, on Linux.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from dataclasses import asdict, replace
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
from calib.fitting.opening import totals_of
from calib.models import integrator
from calib.uncertainty.residuals import total_errors

STUDIES = ("kuwait", "india")
_ROOT = Path(__file__).parents[1]
_COVSIRPHY_RUNS = 3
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


def _covsirphy_python() -> Path:
    folder = _ROOT / ".venv-covsirphy"
    if not (folder / "installed").exists():
        _run(sys.executable, "-m", "venv", folder)
        _run(folder / "bin" / "pip", "install", "covsirphy==3.1.2")
        (folder / "installed").touch()
    return folder / "bin" / "python"


def peers(scratch: Path) -> pd.DataFrame:
    rows = []
    for study in STUDIES:
        series, path = calib.load(study), scratch / f"{study}.csv"
        path.write_text(_run(*_CALIB, "data", study).stdout)
        theirs = (_covsirphy_python(), "benchmarks/covsirphy_fit.py", path, int(series.population))
        commands = [("CovsirPhy 3.1.2", theirs)] * _COVSIRPHY_RUNS
        commands += [
            (way, (sys.executable, "-m", "benchmarks.one_fit", way, study)) for way in WAYS
        ]
        for way, command in commands:
            lines, megabytes = _watched(*command, MPLBACKEND="Agg")
            result = json.loads(lines[-1]) | {"megabytes": megabytes}
            errors = total_errors(np.array(result.pop("totals")), totals_of(series))
            percent = {f"{name} %": 100 * error for name, error in errors.items()}
            rows.append({"study": study, "way": way, **result, **percent})
    table = pd.DataFrame(rows).groupby(["study", "way"], sort=False).median()
    slowest = table["seconds"].groupby("study").transform("first")
    return table.assign(**{"times faster": slowest / table["seconds"]})


def floor(_: Path) -> pd.DataFrame:
    """What a fit would cost if it were only its integrator steps, real and complex."""
    rows = []
    for study in STUDIES:
        series = calib.load(study)
        plant = best_plant(calib.fit(series, **POINT_FIT))
        day_steps = (len(series) - 1) * integrator.STEPS_PER_DAY
        real = partial(integrator.integrate, plant.model, plant.initial, plant.action, plant.rates)
        inputs = (plant.model, real()[0], plant.action, plant.rates, np.arange(5))
        real_step = _seconds(real, 200) / day_steps
        complex_step = _seconds(partial(integrator.differentiate, *inputs), 50) / day_steps / 5
        for way, options in (("point fit", POINT_FIT), ("default bounds", {})):
            with (
                mock.patch.object(predictor, "integrate", wraps=integrator.integrate) as runs,
                mock.patch.object(
                    predictor, "differentiate", wraps=integrator.differentiate
                ) as slopes,
            ):
                calib.fit(series, **options)
            steps = runs.call_count * day_steps
            complex_steps = sum(len(call.args[-1]) for call in slopes.call_args_list) * day_steps
            rows.append(
                {
                    "study": study,
                    "way": way,
                    "real steps": steps,
                    "ns each": 1e9 * real_step,
                    "complex steps": complex_steps,
                    "ns each ": 1e9 * complex_step,
                    "floor s": steps * real_step + complex_steps * complex_step,
                    "measured s": _seconds(partial(calib.fit, series, **options)),
                }
            )
    return pd.DataFrame(rows).set_index(["study", "way"])


def start_up(scratch: Path) -> pd.DataFrame:
    imports = partial(_run, sys.executable, "-c", "import pandas, lmfit, numba")
    rows = {
        "import pandas, lmfit, numba": {"seconds": _seconds(imports, 7)},
        "calib --help": {"seconds": _seconds(partial(_run, *_CALIB, "--help"), 7)},
    }
    for turn in ("first", "second"):
        began = time.perf_counter()
        said = _run(*_CALIB, "fit", "example", NUMBA_CACHE_DIR=str(scratch / "compiled")).stderr
        rows[f"{turn} calib fit example"] = {
            "seconds": time.perf_counter() - began,
            "compiles": "Compiling" in said,
        }
    return pd.DataFrame(rows).T


def _long_outbreak(days: int, seed: int) -> pd.DataFrame:
    """Waves that neither die out nor use up the population, however long they go on."""
    rng = np.random.default_rng(seed)
    truth = outbreaks.draw_truth(rng, days)
    r0 = truth.alpha / (truth.lambda1[0] + truth.lambda2[0])
    waves = 1 + 0.2 * np.sign(np.sin(2 * np.pi * np.arange(days) / 70))
    action = np.where(np.arange(days) < 25, 0, truth.beta * (1 - waves / r0))
    truth = replace(truth, action=action, population=100_000_000)
    table = outbreaks.reported(outbreaks.smooth_path(truth), "reporting", rng)
    return table.assign(place=f"Place {seed}", population=truth.population)


def scaling(scratch: Path) -> pd.DataFrame:
    """Whole commands, and for the days also the fit alone."""
    rows = {}

    def measure(label: str, *words: object) -> None:
        began = time.perf_counter()
        _, megabytes = _watched(*_CALIB, *words)
        rows[label] = {"command s": time.perf_counter() - began, "megabytes": megabytes}

    for days in (140, 1400):
        _long_outbreak(days, 0).to_csv(path := scratch / "days.csv", index=False)
        measure(label := f"{days} simulated days", "fit", path)
        rows[label]["fit s"] = _seconds(partial(calib.fit, calib.load(path)))
    for end in ("2020-06-21", "2023-03-09"):
        series = calib.load("jhu:Chile", start="2020-03-04", end=end)
        label = f"{len(series)} days of Chile"
        measure(label, "fit", "jhu:Chile", "--start", "2020-03-04", "--end", end)
        rows[label]["fit s"] = _seconds(partial(calib.fit, series))
    for count in (10, 100):
        table = pd.concat(_long_outbreak(140, seed) for seed in range(count))
        table.to_csv(path := scratch / "places.csv", index=False)
        measure(f"{count} places", "batch", path, "--all-places", "-o", scratch / str(count))
    return pd.DataFrame(rows).T


def closed_loops(_: Path) -> pd.DataFrame:
    rows = [{**asdict(row), "times faster": row.speed_up} for row in closed_loop.measure()]
    return pd.DataFrame(rows)


PARTS = {part.__name__: part for part in (peers, floor, start_up, scaling, closed_loops)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    for name in parser.parse_args().parts or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            table = PARTS[name](Path(scratch))
        print(f"\n{name}\n{table.to_string(float_format='{:.4g}'.format)}", flush=True)


if __name__ == "__main__":
    main()
