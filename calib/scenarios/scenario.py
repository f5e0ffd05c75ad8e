"""What to replay, and the TOML file that says so."""

import datetime as dt
import os
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, Field, ValidationError, model_validator

from calib.control.constant import HISTORY
from calib.errors import InputError
from calib.files import bundled_datasets, write_atomically
from calib.loop.limits import LONGEST_RUN, Days, Limits, Share
from calib.schema import Strict

FORMAT = 1

_LARGEST_FILE = 1_000_000


def _refuse_timestamp(value: Any) -> Any:
    if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
        raise ValueError("write the date as YYYY-MM-DD")
    return value


Date = Annotated[dt.date, BeforeValidator(_refuse_timestamp)]


class Entry(Strict):
    """The action in force from a date."""

    date: Date
    action: Share


class Measures(Strict):
    """Changes to what was done, applied in this order: drop, shift, scale, schedule."""

    drop: tuple[str, ...] = ()
    shift: int = Field(default=0, ge=-LONGEST_RUN, le=LONGEST_RUN)
    scale: float = Field(default=1.0, ge=0, le=10)
    schedule: tuple[Entry, ...] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        dates = [entry.date for entry in self.schedule]
        if dates != sorted(set(dates)):
            raise ValueError("the schedule's dates must rise, each appearing once")
        return self


class Control(Strict):
    """Who takes over, and when: on a date, after some days, or at a count of confirmed cases."""

    controller: str = HISTORY.name
    start: Date | None = Field(default=None, alias="from")
    delay: Days | None = None
    cases: float | None = Field(default=None, gt=0)
    gains: dict[str, float] = Field(default_factory=dict)
    bounds: dict[str, tuple[float, float]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_trigger(self) -> Self:
        if sum(trigger is not None for trigger in (self.start, self.delay, self.cases)) > 1:
            raise ValueError("give only one of from, delay and cases")
        return self


class Scenario(Strict):
    """One run. `lift` ends every measure and controller; `until` is the last date to run."""

    title: str = ""
    lift: Date | None = None
    until: Date | None = None
    measures: Measures = Measures()
    control: Control = Control()
    limits: Limits = Limits()

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a scenario file."""
        return write_atomically(path, tomli_w.dumps({"format": FORMAT, **fields_of(self)}))


def fields_of(scenario: Scenario) -> dict[str, Any]:
    """The keys of a scenario's file, without those at their defaults."""
    return scenario.model_dump(by_alias=True, exclude_defaults=True)


def parse_scenario(fields: Mapping[str, Any], origin: str = "The replay") -> Scenario:
    try:
        return Scenario.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        key = ".".join(map(str, first["loc"]))
        problem = first["msg"].removeprefix("Value error, ")
        if first["type"] == "extra_forbidden":
            problem = f"no such key. The keys there are {_keys_beside(first['loc'])}"
        raise InputError(f"{origin} has a mistake at {key}: {problem}. Correct it.") from error


def _keys_beside(location: tuple[int | str, ...]) -> str:
    tables: dict[int | str, type[Strict]] = {
        "measures": Measures,
        "schedule": Entry,
        "control": Control,
        "limits": Limits,
    }
    table = next((tables[key] for key in reversed(location[:-1]) if key in tables), Scenario)
    return ", ".join(field.alias or name for name, field in table.model_fields.items())


def amend(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A scenario with some of its file's keys replaced."""
    return parse_scenario(_merged(fields_of(scenario), changes))


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(old)
    for key, value in new.items():
        merged[key] = _merged(old.get(key, {}), value) if isinstance(value, Mapping) else value
    return merged


def read_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file. One without a title takes its file's name."""
    file = Path(path)
    try:
        with file.open("rb") as stream:
            content = stream.read(_LARGEST_FILE + 1)
        if len(content) > _LARGEST_FILE:
            raise InputError(f"{file.name} is too large to be a scenario. Check the path.")
        fields = tomllib.loads(content.decode("utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {file}: {error.strerror}. Check the path.") from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{file.name} is not TOML in UTF-8: {error}. Correct it.") from error
    version = fields.pop("format", None)
    if type(version) is not int or version < 1:
        raise InputError(f"{file.name} has no valid format. Start it with: format = {FORMAT}")
    if version > FORMAT:
        raise InputError(
            f"{file.name} has scenario format {version}, and this calib reads up to {FORMAT}. "
            "Upgrade calib."
        )
    return parse_scenario({"title": file.stem, **fields}, file.name)


def shipped_scenarios(study: str) -> dict[str, Path]:
    """The files that come with a named study, by name; none for any other series."""
    folders = {folder.name: folder for folder in (bundled_datasets() / "scenarios").glob("*")}
    files = sorted(folders[study].glob("*.toml")) if study in folders else []
    return {file.stem: file for file in files}
