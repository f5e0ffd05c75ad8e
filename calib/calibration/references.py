"""The studies' reference fits, which come with calib and need no data."""

import os
from pathlib import Path

from calib.files import bundled_datasets

# Each reading's folder within fits/. The first is the one that a study's bare name stands for.
READINGS = {"infections": "infections", "reported": ""}


def reference_folder(reading: str) -> Path:
    return bundled_datasets().with_name("fits") / READINGS[reading]


def reference_names() -> list[str]:
    return sorted(path.stem for path in reference_folder("reported").glob("*.json"))


def reference_path(given: str | os.PathLike[str]) -> Path | None:
    """The file that `india` or `india:reported` stands for. A file of that name comes first."""
    name, _, reading = str(given).lower().partition(":")
    reading = reading or next(iter(READINGS))
    if name not in reference_names() or reading not in READINGS or Path(given).is_file():
        return None
    return reference_folder(reading) / f"{name}.json"
