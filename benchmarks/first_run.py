"""`calib run india` with no compiled code and with it, against the import of its libraries.

Run: python -m benchmarks.first_run, with CALIB_DATA set, on an idle machine.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.markdown import table

_CALIB = (sys.executable, Path(__file__).parents[1] / "cli.py")
_IMPORT = (sys.executable, "-c", "import pandas, lmfit, numba")
_TURNS = 3


def timed(*command: object, **variables: str) -> tuple[float, float]:
    """The seconds that pass, and those of CPU time."""
    began, used = time.perf_counter(), sum(os.times()[2:4])
    words = [str(word) for word in command]
    subprocess.run(words, env=os.environ | variables, capture_output=True, check=True)
    return time.perf_counter() - began, sum(os.times()[2:4]) - used


def main() -> None:
    timed(*_CALIB, "data", "india")
    times: dict[str, list[tuple[float, float]]] = {}
    for _ in range(_TURNS):
        with tempfile.TemporaryDirectory() as folder:
            run = (*_CALIB, "run", "india", "-o", folder)
            for label, command in (
                ("Importing pandas, lmfit and numba", _IMPORT),
                ("`calib --help`", (*_CALIB, "--help")),
                ("`calib run india`, the first time", run),
                ("Importing pandas, lmfit and numba", _IMPORT),
                ("`calib run india`, later", run),
            ):
                times.setdefault(label, []).append(timed(*command, NUMBA_CACHE_DIR=folder))
    medians = {label: [*map(median, zip(*own, strict=True))] for label, own in times.items()}
    unit = next(iter(medians.values()))[0]
    print(
        table(
            ["command", "seconds", "CPU seconds", "times the import"],
            [
                [label, f"{s:.2f}", f"{cpu:.2f}", f"{s / unit:.1f}"]
                for label, (s, cpu) in medians.items()
            ],
        )
    )


if __name__ == "__main__":
    main()
