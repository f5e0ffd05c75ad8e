"""Fit one place. This is the whole of a worker's job, and it touches no file."""

import hashlib
import json
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from calib.calibration.calibrate import fit
from calib.calibration.fit import Fit
from calib.calibration.fit_writer import fit_text, plain
from calib.calibration.remarks import poor_errors
from calib.errors import CalibError
from calib.series.indices import Index
from calib.series.series import Series
from calib.uncertainty.estimates import Estimate
from calib.version import __version__

Row = dict[str, Any]


@dataclass(frozen=True)
class Job:
    """`stem` is the place's file name. `options` are for `calib.fit`, and may name the `doses`."""

    place: str
    stem: str
    series: Series
    options: Mapping[str, Any]
    doses: Index | None = None

    @property
    def fingerprint(self) -> str:
        """Changes with anything that could change the fit."""
        facts = [__version__, self.place, self.series, dict(self.options), self.doses]
        return hashlib.sha256(json.dumps(plain(facts), sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Outcome:
    """`text` is the fit file, if there is one. A `passing` failure is worth another try."""

    row: Row
    text: str | None = None
    passing: bool = False


def most_counted(series: Series) -> float:
    """Its cases, or where it has none, its admissions, its deaths or the most people ill."""
    counts = (series.confirmed, series.admissions, series.deaths, series.active)
    return float(np.nanmax(np.concatenate([own for own in counts if own is not None])))


def unfitted(place: str, status: str, reason: str) -> Row:
    return {"place": place, "status": status, "reason": reason}


def _interval(name: str, found: Estimate) -> Row:
    return {name: found.estimate, f"{name}_lower": found.lower, f"{name}_upper": found.upper}


def _row(job: Job, result: Fit) -> Row:
    status = "ok" if not poor_errors(result.diagnostics) else "poor fit"
    status = "exceeds immunity" if result.exceeds_immunity else status
    status = status if result.diagnostics.converged else "not converged"
    row = {
        "place": job.place,
        "status": status,
        "reason": "" if status == "ok" else " ".join(result.warnings),
        "file": f"fits/{job.stem}.json",
        "start": result.fitted.date[0].isoformat(),
        "end": result.fitted.date[-1].isoformat(),
        "population": result.population,
        "cases": most_counted(job.series),
    }
    for name, (lower, upper) in result.bounds.items():
        estimate = result.parameters[name]
        row |= {name: estimate.estimate, f"{name}_status": estimate.status}
        row |= {f"{name}_bound_lower": lower, f"{name}_bound_upper": upper}
    row |= _interval("r0", result.r0) | {"r0_status": result.r0.status}
    if result.initial_rt is not None:
        row |= _interval("initial_rt", result.initial_rt)
    if result.infections is not None:
        fatality = result.parameters["fatality"].estimate
        row |= {"fatality": fatality, "infections": float(result.infections.estimate[-1])}
    row |= {f"error_{name}": error for name, error in result.diagnostics.errors.items()}
    row["has_action_evidence"] = result.has_action_evidence
    return row | {"repairs": len(result.repairs), "warnings": len(result.warnings)}


def fit_place(job: Job) -> Outcome:
    """Never raises: one place must not stop the rest."""
    progress = logging.getLogger("calib.calibration")
    level = progress.level
    progress.setLevel(logging.WARNING)
    try:
        result = fit(job.series, **job.options)
        return Outcome(_row(job, result), fit_text(result, observed=True))
    except CalibError as error:
        return Outcome(unfitted(job.place, "failed", str(error)))
    except Exception as error:
        reason = f"Unexpected {type(error).__name__}: {error}"
        return Outcome(unfitted(job.place, "failed", reason), passing=True)
    finally:
        progress.setLevel(level)
