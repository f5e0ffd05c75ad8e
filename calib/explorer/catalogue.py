"""The fits that the page offers. An address can only choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from urllib.parse import urlencode

from calib.calibration.fit import Fit
from calib.calibration.fit_reader import read_fit
from calib.calibration.references import READINGS, reference_names, reference_path
from calib.display import wording
from calib.files import safe_file_name


@dataclass(frozen=True, eq=False)
class NamedFit:
    """One study under one observation model. `given` names it on the command line."""

    study: str
    label: str
    reading: str
    given: str
    fit: Fit

    @property
    def file_name(self) -> str:
        return _file_name(self.study, self.reading)

    def query(self, **settings: str) -> str:
        return urlencode({"fit": self.study, "reading": self.reading, **settings})


# By study and then by observation model. The page opens on the first of each.
Catalogue = dict[str, dict[str, NamedFit]]


def read_catalogue(names: Sequence[str]) -> Catalogue:
    """A study's name brings both its fits. Files of one series with and without a disease pair."""
    catalogue: Catalogue = {}
    unpaired: dict[tuple[object, ...], NamedFit] = {}
    wanted = (each for name in names or reference_names() for each in _readings(name))
    for given in dict.fromkeys(wanted):
        fit, is_reference = read_fit(given), reference_path(given) is not None
        reading = wording.observation_model(fit)
        series = (is_reference, fit.name, fit.title, fit.model, fit.fitted.date[-1])
        other = unpaired.pop(series, None)
        if other is None or other.reading == reading:
            label = wording.place(fit) + ("" if is_reference else f" ({given})")
            named = unpaired[series] = NamedFit(
                _free_key(fit, catalogue), label, reading, given, fit
            )
        else:
            named = NamedFit(other.study, other.label, reading, given, fit)
        catalogue.setdefault(named.study, {})[reading] = named
    return catalogue


def add_fits(catalogue: Catalogue, fits: Sequence[Fit]) -> str:
    """Fits that the page made of one series. Each is given by the name that it downloads under."""
    study = _free_key(fits[0], catalogue)
    label = f"{wording.place(fits[0])} ({study}, fitted here)"
    catalogue[study] = {
        reading: NamedFit(study, label, reading, _file_name(study, reading), fit)
        for reading, fit in ((wording.observation_model(fit), fit) for fit in fits)
    }
    return study


def _file_name(study: str, reading: str) -> str:
    return f"{study}-{reading}-fit.json"


def _readings(given: str) -> list[str]:
    if reference_path(given) is None:
        return [given]
    study, _, asked = given.lower().partition(":")
    names = {reading: f"{study}:{reading}" for reading in READINGS}
    if reference_path(study) is not None:
        names[next(iter(READINGS))] = study
    return [names[reading] for reading in sorted(READINGS, key=lambda each: each != asked)]


def _free_key(fit: Fit, catalogue: Catalogue) -> str:
    name = safe_file_name(fit.name)
    keys = (name, *(f"{name}-{count}" for count in range(2, len(catalogue) + 2)))
    return next(key for key in keys if key not in catalogue)
