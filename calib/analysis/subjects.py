"""What a run is about: a series to be fitted in each observation model, or stored fits."""

import datetime as dt
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from calib.analysis.run_options import Plan, for_infections, for_reported
from calib.calibration.calibrate import checked_options
from calib.calibration.calibrate import fit as fit_series
from calib.calibration.fit import Fit
from calib.calibration.fit_reader import read_fit
from calib.calibration.given_indices import is_off
from calib.calibration.outside_knowledge import while_it_holds
from calib.calibration.references import FIT_FOLDERS, reference_path
from calib.errors import InputError
from calib.fitting.settings import Settings
from calib.models.model import Model
from calib.series.series import Series
from calib.sources.diseases import Disease, read_disease

INFECTIONS, REPORTED = FIT_FOLDERS


@dataclass(frozen=True, eq=False)
class Stored:
    """Fits of one series by observation model, the leading first. `word` is their name as typed."""

    word: str
    fits: dict[str, Fit]
    path: Path | None = None

    @property
    def lead(self) -> Fit:
        return next(iter(self.fits.values()))


@dataclass(frozen=True, eq=False)
class Subject:
    """One source with the plan as it applies to it.

    Attributes
    ----------
    keywords : for each observation model, the keywords of `calib.fit` by model.
    left_out : why hidden infections are not among them, though the source names a disease.
    """

    given: Series | Stored
    plan: Plan
    keywords: dict[str, dict[str, dict[str, Any]]]
    left_out: tuple[str, ...] = ()

    @property
    def named(self) -> Series | Fit:
        return self.given if isinstance(self.given, Series) else self.given.lead

    @property
    def is_vaccinated(self) -> bool:
        if isinstance(self.given, Stored):
            return self.given.lead.vaccination_source is not None
        doses = self.plan.fitting.get("vaccination")
        return doses is not None and not is_off(doses)

    def needs(self, kind: str) -> bool:
        """Of two observation models, the one that was not asked for may fail."""
        return len(self.keywords) == 1 or (kind == INFECTIONS) == self.plan.asks_for_infections

    def fit(self, kind: str, model: Model) -> Fit:
        if isinstance(self.given, Stored):
            return self.given.fits[kind]
        return fit_series(self.given, model=model.name, **self.keywords[kind][model.name])


def stored_fits(given: Fit | str | os.PathLike[str]) -> Stored:
    """A study's name stands for its reference fits in both observation models."""
    path = None
    if isinstance(given, Fit):
        word, fits = "fit.json", [given]
    elif reference_path(given) is None:
        path = Path(given)
        word, fits = path.name, [read_fit(path)]
    else:
        word = str(given)
        names = [word] if ":" in word else [f"{word}:{kind}" for kind in FIT_FOLDERS]
        fits = [read_fit(name) for name in names]
    return Stored(word, {INFECTIONS if fit.disease else REPORTED: fit for fit in fits}, path)


def subject_of(given: Series | Stored, plan: Plan) -> Subject:
    """Wrong choices are refused here, before any fit."""
    if isinstance(given, Stored):
        return _as_stored(given, plan)
    disease, left_out = _disease_of(given, plan)
    shared = {model.name: plan.fit_keywords(model) for model in plan.models}
    has_deaths = bool(np.nansum(given.deaths) > 0)
    if disease is None:
        keywords = {REPORTED: shared}
    elif given.active is not None or not np.nansum(given.confirmed) > 0:
        keywords = {INFECTIONS: {m: own | {"disease": disease} for m, own in shared.items()}}
    else:
        keywords = {
            INFECTIONS: {
                model: for_infections(own, has_deaths) | {"disease": disease}
                for model, own in shared.items()
            },
            REPORTED: {model: for_reported(own, model) for model, own in shared.items()},
        }
    for by_model in keywords.values():
        for model, own in by_model.items():
            checked_options(model=model, **own)
    return Subject(given, plan, keywords, left_out)


def _disease_of(series: Series, plan: Plan) -> tuple[Disease | None, tuple[str, ...]]:
    """The disease for hidden infections, or else why the source's own is not used."""
    given = plan.fitting.get("disease")
    disease = read_disease(series.context.disease if given is None else given)
    if disease is None or plan.asks_for_infections:
        return disease, ()
    kept, _ = while_it_holds(series, disease)
    if kept.end > (disease.until or dt.date.max) or kept.end < (disease.start or dt.date.min):
        reason = (
            f"The series is outside the dates for which the facts on {disease.title} hold. "
            "Give --disease to use them all the same, or a file of your own."
        )
    elif series.active is not None:
        reason = "The series counts the people ill on each day, and no cases or deaths."
    else:
        return disease, ()
    return None, (f"The fit of hidden infections is left out. {reason}",)


def _as_stored(stored: Stored, plan: Plan) -> Subject:
    fits, model = stored.fits, stored.lead.model
    usual = vars(Settings()) | {"action": None}
    if is_off(plan.fitting.get("disease")) and REPORTED in fits:
        fits = {REPORTED: fits[REPORTED]}
        usual["disease"] = plan.fitting["disease"]
    changed = [
        name
        for name, value in plan.fitting.items()
        if not (
            value is None
            or (isinstance(value, str | float | int | dict) and value == usual.get(name))
        )
    ]
    if changed or set(plan.model_names) - {model}:
        raise InputError(
            f"A stored fit is not fitted again, so its {(*changed, 'model')[0].replace('_', ' ')} "
            "cannot be chosen. Leave that out, or run the series itself."
        )
    keywords: dict[str, Any] = {kind: {model: {}} for kind in fits}
    return Subject(replace(stored, fits=fits), replace(plan, model_names=(model,)), keywords)
