"""What to replay, and the TOML file that says so."""

import datetime as dt
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Self

import tomli_w
from pydantic import BeforeValidator, Field, model_validator

from calib.control.constant import HISTORY
from calib.files import bundled_datasets, write_atomically
from calib.loop.limits import LONGEST_RUN, Days, Limits, Share
from calib.schema import Strict, read_toml, validated

FORMAT = 1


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
    return validated(Scenario, fields, origin)


def read_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file. One without a title takes its file's name."""
    file = Path(path)
    return parse_scenario({"title": file.stem, **read_toml(file, "scenario", FORMAT)}, file.name)


def amend(scenario: Scenario, changes: Mapping[str, Any]) -> Scenario:
    """A scenario with some of its file's keys replaced."""
    return parse_scenario(_merged(fields_of(scenario), changes))


def _merged(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(old)
    for key, value in new.items():
        merged[key] = _merged(old.get(key, {}), value) if isinstance(value, Mapping) else value
    return merged


def shipped_scenarios(study: str) -> dict[str, Path]:
    """The files that come with a named study, by name; none for any other series."""
    folders = {folder.name: folder for folder in (bundled_datasets() / "scenarios").glob("*")}
    files = sorted(folders[study].glob("*.toml")) if study in folders else []
    return {file.stem: file for file in files}
