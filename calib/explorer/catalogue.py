"""The fits that the page offers. They are read once, and an address can only choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass

from calib.calibration.fit import Fit
from calib.calibration.fit_reader import read_fit
from calib.calibration.references import READINGS, reference_names, reference_path
from calib.display import wording
from calib.files import safe_file_name


@dataclass(frozen=True, eq=False)
class NamedFit:
    """One reading of one study. `given` is the FIT that names it on the command line."""

    study: str
    label: str
    reading: str
    given: str
    fit: Fit


# By study and then by reading. The page opens on the first of each.
Catalogue = dict[str, dict[str, NamedFit]]


def read_catalogue(names: Sequence[str]) -> Catalogue:
    """A study's name brings both its readings. Files that are two readings of one series pair."""
    catalogue: Catalogue = {}
    unpaired: dict[tuple[object, ...], NamedFit] = {}
    wanted = (each for name in names or reference_names() for each in _readings(name))
    for given in dict.fromkeys(wanted):
        fit, is_reference = read_fit(given), reference_path(given) is not None
        reading = "reported" if fit.disease is None else "infections"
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
