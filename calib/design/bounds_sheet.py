"""The bounds sheet: the (A2) box, each controller's gains, and what they guarantee."""

import json
import os
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from calib.calibration.fit import PolicyScale
from calib.control.controller import Claim
from calib.design.mat_files import mat_bytes
from calib.errors import InputError
from calib.files import safe_csv_text, write_atomically
from calib.shown import Shown

FORMAT = 1
FROM_DATA = "identified"
FROM_USER = "given"
CONDITIONS = (
    "A proved claim holds for every plant whose rates and R0 stay within their bounds, even if "
    "they drift, when the measurement is exact and continuous and the cap is the only limit. An "
    "estimate is a formula at the best fit. A simulated figure is the worst of the runs made."
)
BEYOND_THE_PROOFS = (
    "The guarantees assume an exact, continuous measurement and no limit but the cap, so none "
    "applies under these conditions. Read the simulated figures, each the worst of the runs made, "
    "or ask for --conditions ideal with no other limit."
)


@dataclass(frozen=True)
class Bound:
    """`status` is the fit's own, or "given" where the user set the bound."""

    symbol: str
    meaning: str
    lower: float
    upper: float
    estimate: float
    status: str


@dataclass(frozen=True)
class Stress:
    """The worst of each outcome over some plants. `days_to_target` is None if any misses it."""

    plants: int
    reached: int
    days_to_target: float | None
    deaths: float | None
    peak_infected: float
    quarantine_days: float


@dataclass(frozen=True)
class Effort:
    """What a law costs and achieves at the estimate. `total_action` is the integral of u."""

    total_action: float
    quarantine_days: float
    deaths: float | None


@dataclass(frozen=True)
class Design:
    """A law as it comes out of one set of bounds: "fitted", "no data" or "paper".

    `promise` is the proved claim that leads its guarantees, or the reason that there is none.
    `covers_fit` is whether these bounds hold the fit's own, without which the promise is void.
    """

    r0: tuple[float, float]
    gains: dict[str, float]
    promise: Claim
    covers_fit: bool
    effort: Effort


@dataclass(frozen=True)
class ControllerSheet:
    """`stress` has "corners", and "draws" if the fit has any.

    `paper_effort` is for the same law with gains from the paper's bounds, where there are some.
    `designs` shows what the data bought.
    """

    controller: str
    title: str
    gains: dict[str, float]
    target: str
    needed_cap: float
    cap_is_enough: bool
    claims: tuple[Claim, ...]
    stress: dict[str, Stress]
    effort: Effort
    paper_effort: Effort | None
    designs: dict[str, Design] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, repr=False)
class BoundsSheet(Shown):
    """`paper_bounds` are the hand-picked ones for this model, if its paper has any.

    Attributes
    ----------
    cap : at the estimate, in `units`.
    r0, corner_r0 : the bound on R0 from the hand-over on, and the one that the box alone gives.
    policy_scale : from a strictness to the points of the fit's policy index, if it has one.
    """

    name: str
    title: str
    model: str
    cap: float
    bounds: dict[str, Bound]
    paper_bounds: dict[str, tuple[float, float]]
    controllers: tuple[ControllerSheet, ...]
    notes: tuple[str, ...]
    r0: tuple[float, float] = (0.0, 0.0)
    corner_r0: tuple[float, float] = (0.0, 0.0)
    units: str = "rate"
    conditions: str = "ideal"
    policy_scale: PolicyScale | None = None

    def assumptions_behind(self, claim: Claim) -> tuple[str, ...]:
        """The rates in a claim whose bounds the data did not settle."""
        return tuple(rate for rate in claim.uses if self.bounds[rate].status != FROM_DATA)

    def to_pandas(self) -> pd.DataFrame:
        """A row for each bound, gain, claim and simulated figure."""
        columns = ("section", "subject", "key", "value", "basis", "rests_on", "text")
        padded = [row + ("",) * (len(columns) - len(row)) for row in _rows(self)]
        return pd.DataFrame(padded, columns=columns)

    def save(self, path: str | os.PathLike[str]) -> Path:
        """Write the sheet as .json, .csv, MATLAB .mat or LaTeX .tex, by the path's ending."""
        match Path(path).suffix.lower():
            case ".json":
                text = json.dumps(as_record(self), indent=2, allow_nan=False) + "\n"
            case ".csv":
                rows = self.to_pandas().assign(name=safe_csv_text(self.name), format=FORMAT)
                text = rows.to_csv(index=False)
            case ".tex":
                text = self._latex()
            case ".mat":
                return write_atomically(path, _matlab(self))
            case _:
                raise InputError(
                    f"Cannot tell the format of {path}. End it in .json, .csv, .mat, .tex."
                )
        return write_atomically(path, text)


def as_record(sheet: BoundsSheet) -> dict[str, Any]:
    """The sheet as JSON. `bounds` has the same form as in a fit file."""
    record = {"format": FORMAT, **asdict(sheet)}
    record["rates"] = record["bounds"]
    record["bounds"] = {name: [own.lower, own.upper] for name, own in sheet.bounds.items()}
    for fields, own in zip(record["controllers"], sheet.controllers, strict=True):
        for entry, claim in zip(fields["claims"], own.claims, strict=True):
            entry["rests_on"] = sheet.assumptions_behind(claim)
    return record


def _rows(sheet: BoundsSheet) -> list[tuple[Any, ...]]:
    rows: list[tuple[Any, ...]] = [
        ("bound", name, end, getattr(bound, end), bound.status, "", bound.meaning)
        for name, bound in sheet.bounds.items()
        for end in ("lower", "upper")
    ]
    rows += [("r0", "r0", *end) for end in zip(("lower", "upper"), sheet.r0, strict=True)]
    for own in sheet.controllers:
        name = own.controller
        rows += [("gain", name, key, value) for key, value in own.gains.items()]
        rows += [("cap", name, "cap", sheet.cap), ("cap", name, "needed_cap", own.needed_cap)]
        rows += [
            ("claim", name, c.key, c.value, c.basis, " ".join(sheet.assumptions_behind(c)), c.text)
            for c in own.claims
        ]
        simulated = {**own.stress, "effort": own.effort, "paper_effort": own.paper_effort}
        rows += [
            (section, name, key, value, "simulated")
            for section, figures in simulated.items()
            if figures is not None
            for key, value in vars(figures).items()
        ]
        for source, design in own.designs.items():
            promise = design.promise
            rows += [(f"{source} design", name, *gain) for gain in design.gains.items()]
            rows.append((f"{source} design", name, promise.key, promise.value, promise.basis))
    return rows


def _matlab(sheet: BoundsSheet) -> bytes:
    record = as_record(sheet)
    record["controllers"] = {
        own["controller"]: {**own, "claims": {claim["key"]: claim for claim in own["claims"]}}
        for own in record["controllers"]
    }
    return mat_bytes(record)
