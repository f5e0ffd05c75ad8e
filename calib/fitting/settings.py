"""The choices that define a fit."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from calib.errors import InputError
from calib.fitting.priors import Prior, Reason, fixed, ranged
from calib.models.extensions import HETEROGENEITY, IMMUNE, PROTECTED
from calib.models.model import FASTEST_RATE, FASTEST_TRANSMISSION, Model
from calib.models.vaccination import EFFICACY, PROTECTION_DELAY
from calib.sources.diseases import MOST_HETEROGENEITY, SHORTEST_GENERATION, Disease

INTERVAL_METHODS = ("profile", "bootstrap", "mcmc", "wald")
_LONGEST_DELAY = 90
MOST_DRAWS = 10_000
INITIAL_INFECTED = "initial_infected"
FATALITY, ASCERTAINMENT, GENERATION_TIME = "fatality", "ascertainment", "generation_time"
DISEASE_PARAMETERS = (
    FATALITY,
    "case_delay",
    "death_delay",
    GENERATION_TIME,
    HETEROGENEITY,
    ASCERTAINMENT,
    "admissions_ratio",
    "admissions_delay",
)
# The least and the most that a parameter may be, where it is not a rate.
_RANGES = {
    GENERATION_TIME: (SHORTEST_GENERATION, _LONGEST_DELAY),
    HETEROGENEITY: (1.0, MOST_HETEROGENEITY),
    IMMUNE: (0.0, 0.99999),
    EFFICACY: (0.0, 1.0),
    PROTECTION_DELAY: (1.0, _LONGEST_DELAY),
}


def _require_choice(option: str, value: str, choices: Sequence[str]) -> None:
    if value not in choices:
        raise InputError(f"--{option} cannot be {value!r}. Choose one of: {', '.join(choices)}.")


@dataclass(frozen=True)
class Settings:
    """See `calib.fit` for each field. `action` is how history was explained."""

    rates: str = "staged"
    action: str = "staged"
    intervals: str = "profile"
    level: float = 0.95
    seed: int = 0
    draws: int = 200
    fix: dict[str, float] = field(default_factory=dict)
    ranges: dict[str, tuple[float, float]] = field(default_factory=dict)
    smoothing: float = 1.0
    reporting_share: float = 1.0
    fit_on: str = "new"

    @property
    def fits_action_by_stage(self) -> bool:
        """Whether the action is free enough to make up for any rate of leaving quarantine."""
        return self.action == "staged" or (self.action == "policy" and self.rates == "staged")

    def __post_init__(self) -> None:
        _require_choice("rates", self.rates, ("staged", "constant"))
        _require_choice("action", self.action, ("staged", "given", "policy", "none"))
        _require_choice("intervals", self.intervals, INTERVAL_METHODS)
        _require_choice("fit-on", self.fit_on, ("new", "totals"))
        for is_valid, option, value, wanted in (
            (0.5 <= self.level <= 0.999, "level", self.level, "from 0.5 to 0.999, such as 0.95"),
            (self.seed >= 0, "seed", self.seed, "that is whole and 0 or more"),
            (
                self.draws == 0 or 20 <= self.draws <= MOST_DRAWS,
                "draws",
                self.draws,
                f"from 20 to {MOST_DRAWS:,}, or 0",
            ),
            (1e-6 <= self.smoothing <= 1e6, "smoothing", self.smoothing, "from 1e-6 to 1e6"),
            (0 < self.reporting_share <= 1, "reporting-share", self.reporting_share, "in (0, 1]"),
        ):
            if not is_valid:
                raise InputError(f"--{option} cannot be {value}. Give a number {wanted}.")
        for name, value in self.fix.items():
            if not 0 <= value < math.inf:
                raise InputError(f"--fix {name} cannot be {value}. Give a positive number.")
            if name in self.ranges:
                raise InputError(f"{name} has both --fix and --range. Keep one of them.")
        for name, (lower, upper) in self.ranges.items():
            if not 0 <= lower < upper < math.inf or (lower == 0 and name != IMMUNE):
                raise InputError(
                    f"--range {name}={lower:g}:{upper:g} is not a range. "
                    "Give two positive numbers, the smaller first."
                )


def given(name: str, settings: Settings, reason: Reason = "assumed") -> Prior | None:
    """What the user says of a quantity, if anything."""
    if name in settings.fix:
        return fixed(settings.fix[name])
    return ranged(settings.ranges[name], reason) if name in settings.ranges else None


def _check_with_disease(name: str, most: float) -> None:
    if name == "lambda2":
        raise InputError("With a disease, λ2 follows from the fatality. Fix or limit fatality.")
    is_share = name == ASCERTAINMENT or name.endswith("_ratio")
    if (name == FATALITY and most >= 1) or (is_share and most > 1):
        raise InputError(f"{name} cannot be {most:g}. Give a share below 1: 0.007 is 0.7%.")
    if name.endswith("_delay") and most > _LONGEST_DELAY:
        raise InputError(f"{name} cannot be {most:g}. Give at most {_LONGEST_DELAY} days.")


def check_names(model: Model, settings: Settings, disease: Disease | None) -> None:
    """Check what is fixed or limited against the parameters of the model as it will be fitted."""
    known = [*model.rate_names, INITIAL_INFECTED, IMMUNE]
    if PROTECTED in known:
        known = [*(name for name in known if name != PROTECTED), EFFICACY, PROTECTION_DELAY]
    if disease is not None:
        if settings.fit_on == "totals":
            raise InputError(
                "--fit-on totals reproduces published fits, which name no disease. Drop one."
            )
        known += [name for name in DISEASE_PARAMETERS if not name.startswith("admissions")]
        known += [f"{count}_{part}" for count in disease.counts for part in ("ratio", "delay")]
    rates = {rate.name: rate for rate in model.rates}
    for name in (*settings.fix, *settings.ranges):
        values, rate = settings.ranges.get(name) or [settings.fix[name]], rates.get(name)
        if disease is not None:
            _check_with_disease(name, values[-1])
        elif name in DISEASE_PARAMETERS and name not in known:
            raise InputError(f"{name} is a fact of a disease. Add --disease, or drop it.")
        if name in (EFFICACY, PROTECTION_DELAY) and name not in known:
            raise InputError(f"{name} is a vaccine's. Add --vaccination, or drop it.")
        least, most = _RANGES.get(name, (0, math.inf))
        for value in values:
            if not least <= value <= most:
                raise InputError(
                    f"{name} cannot be {value:g}. Give a number from {least:g} to {most:g}."
                )
        if name not in known:
            raise InputError(
                f"{model.title} has no parameter {name!r} to fix or limit. "
                f"Choose from: {', '.join(dict.fromkeys(known))}."
            )
        fastest = FASTEST_TRANSMISSION if disease and name == "alpha" else FASTEST_RATE
        if rate and not rate.is_factor and values[-1] > fastest:
            raise InputError(
                f"{name} cannot reach {values[-1]:g}: rates are per day, and at most "
                f"{fastest:g}. For a period of T days, give 1/T."
            )
        if values[-1] == 0 and name != IMMUNE and not (rate and rate.typical == 0):
            raise InputError(f"--fix {name} cannot be 0. Give a small positive number.")
