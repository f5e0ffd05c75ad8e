"""The studies' reference fits, which come with calib and need no data."""

import os
from pathlib import Path

from calib.files import bundled_datasets

# By observation model. The first is the one that a study's bare name stands for.
FIT_FOLDERS = {"infections": "infections", "reported": ""}


def reference_folder(kind: str) -> Path:
    return bundled_datasets().with_name("fits") / FIT_FOLDERS[kind]


def reference_names() -> list[str]:
    return sorted(path.stem for path in reference_folder("reported").glob("*.json"))


def reference_path(given: str | os.PathLike[str]) -> Path | None:
    """The file that `india` or `india:reported` stands for. A file of that name comes first."""
    name, _, kind = str(given).lower().partition(":")
    kind = kind or next(iter(FIT_FOLDERS))
    if name not in reference_names() or kind not in FIT_FOLDERS or Path(given).is_file():
        return None
    return reference_folder(kind) / f"{name}.json"
