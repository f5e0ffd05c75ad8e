"""Study descriptors: a source, a window, a population and dated measures, in TOML."""

import datetime as dt
import tomllib
from pathlib import Path
from typing import Literal

from pydantic import Field, ValidationError

from calib.errors import InputError
from calib.files import bundled_datasets
from calib.schema import Strict
from calib.sources import size_limits

FORMAT = 1


class DatedMeasure(Strict):
    date: dt.date
    name: str
    grade: float | None = Field(default=None, ge=0, le=1)


class Study(Strict):
    """`source` is an open-data name, a URL, or a file beside the descriptor."""

    format: Literal[1]
    title: str
    source: str
    sha256: str = Field(default="", pattern=r"^([0-9a-f]{64})?$")
    simulated: bool = False
    credit: str = ""
    licence: str = ""
    place: str | None = None
    population: float | None = Field(default=None, gt=0)
    start: dt.date | None = None
    end: dt.date | None = None
    columns: dict[str, str] | None = None
    date_format: str | None = None
    counts: Literal["new", "total"] | None = None
    region: tuple[str, ...] = ()
    measures_from: str = ""
    measures: tuple[DatedMeasure, ...] = ()


def study_names() -> list[str]:
    return sorted(path.stem for path in (bundled_datasets() / "studies").glob("*.toml"))


def descriptor_path(name: str) -> Path:
    return bundled_datasets() / "studies" / f"{name}.toml"


def read_study(path: Path) -> Study:
    try:
        size_limits.refuse_above(
            size_limits.DESCRIPTOR_BYTES, path.stat().st_size, "bytes", path.name
        )
        fields = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{path.name} is not TOML in UTF-8: {error}. Correct it.") from error
    if isinstance(version := fields.get("format"), int) and version > FORMAT:
        raise InputError(
            f"{path.name} has format {version}, and this calib reads format {FORMAT}. "
            "Upgrade calib."
        )
    try:
        return Study.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise InputError(
            f"{path.name} is not a valid study: {where}: {first['msg']}. Correct that entry."
        ) from error
