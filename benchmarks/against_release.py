"""A fit with bounds and a replay, by turns with the last release.

Run: python -m benchmarks.against_release, with CALIB_DATA set, in a clone that has its history.
"""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import timeit
from functools import partial
from pathlib import Path

from benchmarks.markdown import table

RELEASE = "b2af2c3"
_ROOT = Path(__file__).parents[1]
_TURNS, _FIT_REPEATS, _REPLAY_REPEATS = 2, 3, 20


def measure(release: Path) -> dict[str, float]:
    """The least seconds of each job, for whichever calib is on the path, once it has compiled."""
    import calib

    jobs = {}
    for study in ("kuwait", "india"):
        series = calib.load(study)
        for kind, disease in (("reported", "none"), ("infections", "covid-19")):
            jobs[f"Fit with bounds: {study}, {kind}"] = partial(calib.fit, series, disease=disease)
    # Both replay the release's fit, so that they do the same job.
    stored = calib.read_fit(release / "fits/infections/india.json")
    for conditions in ("ideal", "realistic"):
        jobs[f"Replay: india, {conditions}"] = partial(calib.replay, stored, conditions=conditions)
    own = calib.read_fit("india")
    jobs["Replay: each version's own fit of india, ideal"] = partial(calib.replay, own)
    return {
        name: min(
            timeit.repeat(job, number=1, repeat=_FIT_REPEATS if "Fit" in name else _REPLAY_REPEATS)
        )
        for name, job in jobs.items()
    }


def main() -> None:
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=_ROOT)
    with (
        tempfile.TemporaryDirectory() as folder,
        tarfile.open(fileobj=io.BytesIO(archive)) as files,
    ):
        files.extractall(folder, filter="data")
        turns: dict[str, list[dict[str, float]]] = {folder: [], str(_ROOT): []}
        for root in [*turns] * _TURNS:
            variables = os.environ | {"PYTHONPATH": root}
            printed = subprocess.check_output(
                [sys.executable, "-P", __file__, folder], env=variables
            )
            turns[root].append(json.loads(printed))
    old, new = ({job: min(turn[job] for turn in own) for job in own[0]} for own in turns.values())
    print(
        table(
            ["job", f"{RELEASE}, s", "now, s", "ratio"],
            [
                [job, f"{old[job]:.2f}", f"{new[job]:.2f}", f"{new[job] / old[job]:.2f}"]
                for job in old
            ],
        )
    )


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(measure(Path(sys.argv[1]))))
    else:
        main()
