"""A finished fit. Its fields are the fit file's keys."""

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from calib.arrays import Floats
from calib.calibration.fit_writer import FORMAT, fit_text
from calib.calibration.open_loop import OpenLoop
from calib.files import write_atomically
from calib.fitting.history import History
from calib.fitting.priors import Prior
from calib.fitting.settings import Settings
from calib.fitting.unknowns import ACTION, knot_names
from calib.models.all_models import get_model
from calib.models.extensions import PROTECTED, extended
from calib.models.integrator import integrate
from calib.models.model import Model
from calib.models.own_models import OwnModel
from calib.models.plant import Dump, Plant, together
from calib.models.vaccination import Campaign
from calib.series.series import Repair
from calib.shown import Shown
from calib.sources.diseases import Disease, Vaccine
from calib.sources.provenance import Measure, Source, Survey
from calib.uncertainty.estimates import Band, Diagnostics, Estimate

if TYPE_CHECKING:
    import lmfit
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Totals:
    """Running totals at the end of each date; NaN where unknown.

    `ill` is the people ill on each date, where a source counts them and no cases. `others` has
    each further count, such as admissions, by name.
    """

    date: tuple[dt.date, ...]
    confirmed: Floats
    recovered: Floats
    deaths: Floats
    ill: Floats | None = None
    others: dict[str, Floats] = field(default_factory=dict)

    @property
    def admissions(self) -> Floats | None:
        return self.others.get("admissions")

    @property
    def active(self) -> Floats:
        if self.ill is not None:
            return self.ill
        return np.maximum(self.confirmed - self.recovered - self.deaths, 0)


@dataclass(frozen=True)
class PolicyScale:
    """A policy index, in points from 0 to 100, is typically `baseline` + `slope` × strictness."""

    baseline: float
    slope: float

    def points(self, strictness: Any) -> Any:
        return self.baseline + self.slope * strictness


@dataclass(frozen=True)
class SurveyCheck:
    """A survey, the fatality that it implies, and the fit's own share infected by then.

    One that `is_used` narrowed the fatality. `note` says why another did not.
    """

    survey: Survey
    fatality: float | None
    fitted: Estimate | None
    is_used: bool
    note: str = ""


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Shown):
    """A model fitted to one series, with all that is needed to replay it.

    Attributes
    ----------
    parameters : each rate's estimate (per day), one-at-a-time interval and status. For a staged
        rate it is the geometric mean over the stages, weighted by their cases.
    bounds : the (A2) box, which holds all the rates together, at every stage that the data inform.
    r0, rt : the basic and the effective reproduction number.
    observed, fitted : running totals. `observed` is None in a fit saved without it.
    assumptions, warnings : sentences for the reader.
    history, draws : the estimate and the joint draws, as curves through time.
    disease : what was assumed of the disease; None if none was named, as are the next two.
    infections, reporting_share : everyone infected so far, and the share of them reported.
    policy_scale : from strictness to the points of the policy index, where the fit used one.
    own_model : the flows of a user's model.
    format : that of the file which it was read from. An older one replays as it did then.
    priors : all that was assumed, by name, each with its source.
    initial_rt : Rt on the first day, where some were immune. The counts tell this, and not R0.
    has_action_evidence : whether a fall in transmission may be called government action.
    has_death_toll : whether its deaths rest on counted deaths or on a stated fatality.
    exceeds_immunity : whether the counts need more infections than lasting immunity allows.
    slowest_release : the least rate of leaving quarantine, where mobility told only of entering.
    """

    model: str
    name: str
    title: str
    population: float
    parameters: dict[str, Estimate]
    bounds: dict[str, tuple[float, float]]
    r0: Estimate
    assumptions: tuple[str, ...]
    warnings: tuple[str, ...]
    version: str
    source: Source
    action_source: Source | None
    settings: Settings
    measures: tuple[Measure, ...]
    repairs: tuple[Repair, ...]
    dumps: tuple[Dump, ...]
    diagnostics: Diagnostics
    observed: Totals | None
    fitted: Totals
    rt: Band
    history: History
    draws: History
    disease: Disease | None = None
    surveys: tuple[SurveyCheck, ...] = ()
    infections: Band | None = None
    reporting_share: Band | None = None
    policy_scale: PolicyScale | None = None
    mobility_source: Source | None = None
    own_model: OwnModel | None = None
    format: int = FORMAT
    priors: dict[str, Prior] = field(default_factory=dict)
    initial_rt: Estimate | None = None
    has_action_evidence: bool = True
    has_death_toll: bool = True
    exceeds_immunity: bool = False
    slowest_release: float | None = None
    vaccination_source: Source | None = None

    @property
    def equations(self) -> Model:
        """The model as it was fitted, with whatever a disease or a campaign added to it."""
        added = [*self.history.rates, *[PROTECTED] * (self.history.campaign is not None)]
        return extended(get_model(self.model), added)

    def save(self, path: str | os.PathLike[str], *, observed: bool = True) -> Path:
        """Write a fit file. With ``observed=False`` it leaves the series out, and still replays."""
        return write_atomically(path, fit_text(self, observed))

    def to_pandas(self) -> pd.DataFrame:
        """A row for each parameter and for R0: its estimate, interval, status and bounds."""
        keys = ("estimate", "lower", "upper", "status")
        rows = {
            name: {key: getattr(found, key) for key in keys}
            | dict(zip(("bound_lower", "bound_upper"), self.bounds.get(name, ()), strict=False))
            for name, found in (self.parameters | {"r0": self.r0}).items()
        }
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")

    def plant(self) -> OpenLoop:
        """The fitted system for other tools: `compartments`, `x0`, `rhs(t, x, u)`, `action(t)`."""
        return OpenLoop(best_plant(self), self.fitted.date[0], lambda: drawn_plants(self))

    def to_lmfit(self) -> "lmfit.Parameters":
        """The estimate as lmfit's parameters, with the (A2) bounds as `min` and `max`.

        A staged quantity also has a parameter for each stage: `lambda1_0`, `lambda1_1`, ...
        `stderr` is the deviation over the draws, and `vary` is False for what was not fitted.
        """
        import lmfit

        parameters = lmfit.Parameters()

        def add(name: str, value: float, ends: tuple[float, float], vary: bool) -> None:
            parameters.add(name, value, vary)
            # lmfit refuses limits that are equal.
            if ends[0] < ends[1]:
                parameters[name].set(min=min(ends[0], value), max=max(ends[1], value))

        is_fitted = {}
        for name, found in self.parameters.items():
            is_fitted[name] = found.status in ("identified", "one-sided")
            ends = self.bounds.get(name, (found.lower, found.upper))
            add(name, found.estimate, ends, is_fitted[name])
        curves, drawn = ({**own.rates, ACTION: own.action} for own in (self.history, self.draws))
        for name, curve in curves.items():
            is_staged, ends = len(curve.knots) > 1, self.bounds.get(name, (0, 1))
            for knot, label in enumerate(knot_names(name, curve.knots)):
                if is_staged:
                    add(label, curve.values[0, knot], ends, is_fitted.get(name, True))
                    parameters[label].user_data = {"day": int(curve.knots[knot])}
                if len(self.draws) and label in parameters:
                    parameters[label].stderr = float(drawn[name].values[:, knot].std())
            if is_staged and name in parameters:
                parameters[name].vary = False
        return parameters

    def plot(
        self,
        path: str | os.PathLike[str] | None = None,
        *,
        kind: str = "counts",
        scale: str | None = None,
        **layout: Any,
    ) -> "Figure":
        """Draw the "counts", "rt", "rates", "profiles" or "residuals".

        `path` saves the figure as .png, .svg or .pdf. `scale` is "linear" or "log", for counts.
        """
        return self._plot(path, scale, kind=kind, **layout)


def best_plant(fit: Fit) -> Plant:
    """The plant at the estimate."""
    return fit.history.plant(0, fit.equations, len(fit.fitted.date), fit.dumps)


def drawn_plants(fit: Fit) -> list[Plant]:
    """A plant for each joint draw; none if the fit was made without draws."""
    model, days = fit.equations, len(fit.fitted.date)
    return [fit.draws.plant(row, model, days, fit.dumps) for row in range(len(fit.draws))]


def integrated(plants: Sequence[Plant]) -> tuple[Plant, Floats, Floats]:
    """Plants as one, with their states and flows: what `observe` needs to take them all at once."""
    runs = [integrate(plant.model, plant.initial, plant.action, plant.rates) for plant in plants]
    states, moved = map(np.array, zip(*runs, strict=True))
    return together(plants), states, moved


def campaigns_of(fit: Fit) -> list[Campaign]:
    """The campaign of the estimate, and then of each draw. A fit without one has no doses in it."""
    if fit.history.campaign is not None and fit.draws.campaign is not None:
        return [fit.history.campaign.of(0), *map(fit.draws.campaign.of, range(len(fit.draws)))]
    vaccine = Vaccine() if fit.disease is None else fit.disease.vaccine
    places = np.random.default_rng(0).permutation(len(fit.draws))
    efficacies = np.geomspace(*vaccine.efficacy.ends, len(places))[places]
    delays = np.geomspace(*vaccine.delay.ends, len(places))[::-1][places]
    pairs = [(vaccine.efficacy.centre, vaccine.delay.centre), *zip(efficacies, delays, strict=True)]
    return [Campaign(np.zeros(1), float(efficacy), float(delay)) for efficacy, delay in pairs]
