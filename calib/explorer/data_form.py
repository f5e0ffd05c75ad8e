"""The form that says which counts to fit, and how it reads them.

Its values choose among the uploads, the studies and the built-in diseases and models. None is ever
taken for a path or a web address.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calib.errors import CalibError, InputError
from calib.explorer.address import Address, chosen
from calib.explorer.refusals import COLUMN
from calib.models.all_models import MODELS
from calib.reading.file_formats import open_table
from calib.reading.headers import header_score
from calib.report.reproduce import option
from calib.scenarios.arguments import given_only
from calib.series.loading import load, place_labels
from calib.series.series import Series
from calib.sources.diseases import NO_DISEASE, disease_names
from calib.sources.studies import study_names

_AS_TEXT = ("place", "start", "end", "counts", "date-format", "first-date")
_ROWS_SHOWN, _COLUMNS_SHOWN = 4, 200


@dataclass(frozen=True)
class Preview:
    """A file's first rows under the names that choose its columns, and its places."""

    columns: tuple[str, ...] = ()
    rows: tuple[list[str], ...] = ()
    places: tuple[str, ...] = ()


@dataclass(frozen=True)
class DataForm:
    values: Address
    uploads: Mapping[str, Path]

    @property
    def source(self) -> Path | str:
        key = self.values.one("source")
        if key not in (*self.uploads, *study_names()):
            raise InputError("That file or study is not here. Drop in a file, or pick a study.")
        return self.uploads.get(key, key)

    @property
    def _columns(self) -> dict[str, str]:
        return {role: name for role, name in self.values.under(COLUMN).items() if name}

    @property
    def _measures(self) -> list[str]:
        rows = zip(self.values.every("measure"), self.values.every("name"), strict=False)
        return [f"{date}={name}".removesuffix("=") for date, name in rows if date or name]

    @property
    def _where(self) -> list[str]:
        conditions = [each.strip() for each in self.values.one("where").split(";") if each.strip()]
        if not all("=" in each for each in conditions):
            raise InputError("Write --where as a column, an equals sign and a value: disease=flu.")
        return conditions

    def _number(self, flag: str) -> float | None:
        text = self.values.one(flag).strip()
        # A comma groups thousands only where it cannot be a decimal mark.
        is_grouped = re.fullmatch(r"[1-9]\d{0,2}([, _]\d{3})+", text)
        try:
            return float(re.sub("[, _]", "", text) if is_grouped else text) if text else None
        except ValueError:
            raise InputError(f"{text!r} is not a number. Correct --{flag}.") from None

    def _options(self) -> dict[str, Any]:
        texts = {flag.replace("-", "_"): self.values.one(flag) or None for flag in _AS_TEXT}
        where = {name: value for name, _, value in (each.partition("=") for each in self._where)}
        return texts | given_only(columns=self._columns, where=where)

    def series(self) -> Series:
        population = self._number("population")
        return load(self.source, population=population, measures=self._measures, **self._options())

    def preview(self) -> Preview:
        """As much as can be told of a file, even of one that is refused."""
        found: dict[str, Any] = {}
        with suppress(CalibError):
            if isinstance(self.source, Path):
                table = open_table(self.source, header_score(self._columns))
                shown = range(min(len(table.header), _COLUMNS_SHOWN))
                found["columns"] = tuple(map(table.typed_name, shown))
                rows = zip(range(_ROWS_SHOWN), table.rows(), strict=False)
                found["rows"] = tuple(row[: len(shown)] for _, row in rows)
                found["places"] = tuple(place_labels(self.source, **self._options()))
        return Preview(**found)

    def model(self) -> str:
        return str(chosen(self.values, "model", {name: name for name in MODELS}))

    def fitting(self) -> dict[str, Any]:
        """The keywords of `calib.fit`. No disease leaves the matter to a study."""
        diseases = {"": None} | {name: name for name in (*disease_names(), NO_DISEASE)}
        disease = chosen(self.values, "disease", diseases)
        return given_only(disease=disease, reporting_share=self._number("reporting-share"))

    def flags(self) -> list[str]:
        """The source's options as a command would give them, for the report."""
        given: list[tuple[str, Any]] = [(flag, self.values.one(flag)) for flag in _AS_TEXT]
        given.append(("population", self._number("population")))
        given += [("column", f"{role}={name}") for role, name in self._columns.items()]
        given += [("where", condition) for condition in self._where]
        given += [("measure", measure) for measure in self._measures]
        return [word for flag, value in given if value for word in option(flag, value)]
