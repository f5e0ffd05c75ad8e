"""What to replay, and the TOML file that says so."""

import datetime as dt
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import BeforeValidator, Field, PlainSerializer, PlainValidator, model_validator

from calib.control import user_law
from calib.control.all_controllers import ControllerLike
from calib.control.constant import HISTORY
from calib.errors import InputError
from calib.files import bundled_datasets, write_atomically
from calib.loop.limits import LONGEST_RUN, Days, Limits, Share
from calib.schema import Strict, read_toml, validated

FORMAT = 1
LIFTED_HISTORY = "lifted-history"
_FILE_UNITS = "rate"


def _refuse_timestamp(value: Any) -> Any:
    if isinstance(value, int | float) or (isinstance(value, str) and value.isdigit()):
        raise ValueError("write the date as YYYY-MM-DD")
    return value


def _controller(value: Any) -> ControllerLike:
    if not isinstance(value, str | user_law.Controller):
        raise ValueError("give a controller's name, or a calib.Controller")
    return value


Date = Annotated[dt.date, BeforeValidator(_refuse_timestamp)]
Shift = Annotated[int, Field(ge=-LONGEST_RUN, le=LONGEST_RUN)]
Scale = Annotated[float, Field(ge=0, le=10)]
Units = Literal["auto", "rate", "strictness"]
Conditions = Literal["ideal", "realistic", "achieved"]


class Entry(Strict):
    """The action in force from a date."""

    date: Date
    action: Share


class _Changes(Strict):
    def __bool__(self) -> bool:
        """Whether anything is changed."""
        return self != type(self)()


class Measures(_Changes):
    """Changes to what was done: to single measures by name or date, to all, then the schedule."""

    drop: tuple[str, ...] = ()
    move: dict[str, Shift] = Field(default_factory=dict)
    strength: dict[str, Scale] = Field(default_factory=dict)
    shift: Shift = 0
    scale: Scale = 1.0
    schedule: tuple[Entry, ...] = ()

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        dates = [entry.date for entry in self.schedule]
        if dates != sorted(set(dates)):
            raise ValueError("the schedule's dates must rise, each appearing once")
        return self


class Vaccination(_Changes):
    """The real first doses, multiplied and moved, and so many more people a day from a date."""

    scale: Scale = 1.0
    shift: Shift = 0
    start: Date | None = Field(default=None, alias="from")
    per_day: float | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if (self.start is None) != (self.per_day is None):
            raise ValueError("an added campaign needs both from and per_day")
        return self


class Control(Strict):
    """Who takes over, and when: on a date, after some days, or at a count of confirmed cases.

    `controller` is a name, or in Python a `calib.Controller`.
    """

    controller: Annotated[Any, PlainValidator(_controller), PlainSerializer(str)] = HISTORY.name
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
    """One run. `lift` ends every measure and controller; `until` is the last date to run.

    `units` are those of the action: "auto" is strictness for a fit with a disease or under
    realistic `conditions`, and otherwise the rate. A file that names none is in rates.
    """

    title: str = ""
    units: Units = "auto"
    conditions: Conditions = "ideal"
    lift: Date | None = None
    until: Date | None = None
    measures: Measures = Measures()
    vaccination: Vaccination = Vaccination()
    control: Control = Control()
    limits: Limits = Limits()

    @property
    def rewrites_history(self) -> bool:
        return bool(self.measures or self.vaccination)

    @property
    def is_realistic(self) -> bool:
        """Achieved conditions are realistic too, and no stricter than the place ever was."""
        return self.conditions != "ideal"

    def to_toml(self) -> str:
        """The text of a scenario file. A controller of one's own is in it by its name alone."""
        fields = {"format": FORMAT, "units": self.units, **fields_of(self)}
        if "controller" in fields.get("control", ()):
            fields["control"]["controller"] = str(self.control.controller)
        if self.units == _FILE_UNITS and self.conditions == "ideal":
            del fields["units"]
        return tomli_w.dumps(fields)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write a scenario file."""
        return write_atomically(path, self.to_toml())


def fields_of(scenario: Scenario) -> dict[str, Any]:
    """The keys of a scenario, without those at their defaults."""
    fields = scenario.model_dump(by_alias=True, exclude_defaults=True)
    if "controller" in fields.get("control", ()):
        fields["control"]["controller"] = scenario.control.controller
    # A limit that is given overrides the conditions, even at its ideal value.
    given = scenario.limits.model_dump(exclude_unset=True, exclude_none=True)
    if given and scenario.conditions != "ideal":
        fields["limits"] = given
    return fields


def parse_scenario(fields: Mapping[str, Any], origin: str = "The replay") -> Scenario:
    """With a `format`, the fields mean what they would in a file."""
    if "format" not in fields:
        return validated(Scenario, fields, origin)
    if type(fields["format"]) is not int or fields["format"] != FORMAT:
        raise InputError(
            f"{origin} has format {fields['format']!r}, and this calib reads {FORMAT}. "
            "Correct it, or upgrade calib."
        )
    # Conditions are newer than strictness, so a file with them was never meant in rates.
    units = "auto" if fields.get("conditions", "ideal") != "ideal" else _FILE_UNITS
    own = {key: value for key, value in fields.items() if key != "format"}
    return validated(Scenario, {"units": units, **own}, origin)


def read_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file. One without a title takes its file's name."""
    file = Path(path)
    fields = read_toml(file, "scenario", FORMAT)
    return parse_scenario({"format": FORMAT, "title": file.stem, **fields}, file.name)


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


def controller_name(scenario: Scenario) -> str:
    """History with nothing changed but a lift has its own name, since it is a baseline too."""
    is_plain = scenario.control == Control() and not (scenario.title or scenario.rewrites_history)
    return LIFTED_HISTORY if is_plain and scenario.lift else str(scenario.control.controller)


def moved_by(days: int) -> str:
    return f"{abs(days)} day{'s' * (abs(days) != 1)} {'later' if days > 0 else 'earlier'}"


def describe(scenario: Scenario) -> str:
    """A short label: the title, or else what differs from the defaults."""
    control, measures, doses = scenario.control, scenario.measures, scenario.vaccination
    details = (
        (control.start, f"from {control.start}"),
        (control.delay, f"after {control.delay} days"),
        (control.cases, f"at {control.cases or 0:,.0f} cases"),
        *((True, f"{name}={float(f'{value:.4g}'):.12g}") for name, value in control.gains.items()),
        (measures.drop, f"without {' and '.join(measures.drop)}"),
        *((days, f"{name} moved {moved_by(days)}") for name, days in measures.move.items()),
        *((True, f"{name} × {scale:g}") for name, scale in measures.strength.items()),
        (measures.shift, f"measures {moved_by(measures.shift)}"),
        (measures.scale != 1, f"measures × {measures.scale:g}"),
        (measures.schedule, "on a schedule"),
        (doses.scale != 1, f"vaccination × {doses.scale:g}" if doses.scale else "no vaccination"),
        (doses.shift, f"vaccination {moved_by(doses.shift)}"),
        (doses.start, f"{doses.per_day or 0:,.0f} vaccinated a day from {doses.start}"),
        (scenario.lift, f"lifted on {scenario.lift}"),
    )
    shown = ", ".join(text for applies, text in details if applies)
    name = str(control.controller)
    return scenario.title or (f"{name} ({shown})" if shown else name)
