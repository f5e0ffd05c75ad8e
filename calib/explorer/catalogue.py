"""The fits that the page offers. An address can only choose among them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from urllib.parse import urlencode

from calib.calibration.fit import Fit
from calib.calibration.fit_reader import read_fit
from calib.calibration.references import FIT_FOLDERS, reference_names, reference_path
from calib.display import wording
from calib.files import safe_file_name


@dataclass(frozen=True, eq=False)
class NamedFit:
    """One study under one observation model. `typed` is its name on the command line, if any."""

    study: str
    label: str
    fit: Fit
    typed: str = ""

    @property
    def observation_model(self) -> str:
        return wording.observation_model(self.fit)

    @property
    def file_name(self) -> str:
        return f"{self.study}-{self.observation_model}-fit.json"

    def query(self, **settings: str) -> str:
        return urlencode({"fit": self.study, "reading": self.observation_model, **settings})


class Catalogue(dict[str, dict[str, NamedFit]]):
    """By study and then by observation model. The page opens on the first of each."""

    def first(self, study: str = "") -> NamedFit:
        return next(iter((self.get(study) or next(iter(self.values()))).values()))

    def add(self, fits: Sequence[tuple[Fit, str]]) -> str:
        """Fits of one series, each with its name as typed. Returns their study's key."""
        lead, typed = fits[0]
        name = safe_file_name(lead.name)
        keys = (name if number == 1 else f"{name}-{number}" for number in count(1))
        study, label = next(key for key in keys if key not in self), wording.place(lead)
        if reference_path(typed) is None:
            label += f" ({typed or f'{study}, fitted here'})"
        named = (NamedFit(study, label, *each) for each in fits)
        self[study] = {each.observation_model: each for each in named}
        return study


def read_catalogue(names: Sequence[str]) -> Catalogue:
    """A study's name brings both its fits. Files of one series with and without a disease pair."""
    catalogue, groups = Catalogue(), dict[tuple[object, ...], list[tuple[Fit, str]]]()
    wanted = (each for name in names or reference_names() for each in _with_its_pair(name))
    for typed in dict.fromkeys(wanted):
        fit = read_fit(typed)
        series = (not reference_path(typed), fit.name, fit.title, fit.model, fit.fitted.date[-1])
        is_taken = any(bool(own.disease) == bool(fit.disease) for own, _ in groups.get(series, ()))
        groups.setdefault((typed,) if is_taken else series, []).append((fit, typed))
    for fits in groups.values():
        catalogue.add(fits)
    return catalogue


def _with_its_pair(typed: str) -> list[str]:
    if reference_path(typed) is None:
        return [typed]
    study, _, asked = typed.lower().partition(":")
    names = {kind: f"{study}:{kind}" for kind in FIT_FOLDERS}
    if reference_path(study) is not None:
        names[next(iter(FIT_FOLDERS))] = study
    return [names[kind] for kind in sorted(FIT_FOLDERS, key=lambda each: each != asked)]
