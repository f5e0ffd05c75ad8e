"""Study descriptors: a source, a window, a population and dated measures, in TOML."""

import datetime as dt
from pathlib import Path

from pydantic import Field

from calib.files import bundled_datasets
from calib.schema import Strict, read_toml, validated
from calib.sources.provenance import Measure, Survey

FORMAT = 1


class Study(Strict):
    """`source`, `disease`, `policy` and `mobility` are names, or files beside the descriptor."""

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
    counts: str | None = Field(default=None, pattern=r"^(new|total|(\w+=(new|total),? ?)+)$")
    first_date: dt.date | None = None
    where: dict[str, str] | None = None
    region: tuple[str, ...] = ()
    measures_from: str = ""
    measures: tuple[Measure, ...] = ()
    disease: str | None = None
    surveys: tuple[Survey, ...] = ()
    policy: str | None = None
    mobility: str | None = None


def study_names() -> list[str]:
    return sorted(path.stem for path in (bundled_datasets() / "studies").glob("*.toml"))


def descriptor_path(name: str) -> Path:
    return bundled_datasets() / "studies" / f"{name}.toml"


def read_study(path: Path) -> Study:
    return validated(Study, read_toml(path, "study", FORMAT), path.name)
