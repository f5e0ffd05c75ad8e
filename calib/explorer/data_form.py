"""The form that says which counts to fit, how to read them, and what else is known.

Its values choose among the uploads, the studies and the built-in diseases and models. None is ever
taken for a path or a web address.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from calib.analysis.run_options import Plan
from calib.errors import CalibError, InputError
from calib.explorer.address import Address
from calib.explorer.refusals import COLUMN
from calib.jobs.run import make_plan
from calib.models.all_models import MODELS
from calib.reading.file_formats import open_table
from calib.report import reproduce
from calib.scenarios.arguments import given_only
from calib.series.loading import load, place_labels
from calib.series.series import Series
from calib.sources.diseases import NO_DISEASE, disease_names
from calib.sources.studies import study_names

FURTHER_FILES = ("policy", "mobility", "vaccination")
_AS_TEXT = ("place", "start", "end", "counts", "date-format", "first-date")
_BETWEEN = re.compile(r"(?<=\d) *(?:to|:)(?= *\d)")
_ROWS_SHOWN, _COLUMNS_SHOWN = 4, 200


def _number(text: str, flag: str) -> float | None:
    # A comma groups thousands only where it cannot be a decimal mark.
    is_grouped = re.fullmatch(r"[1-9]\d{0,2}([, _]\d{3})+", text := text.strip())
    try:
        return float(re.sub("[, _]", "", text) if is_grouped else text) if text else None
    except ValueError:
        raise InputError(f"{text!r} is not a number. Correct --{flag}.") from None


@dataclass(frozen=True)
class DataForm:
    values: Address
    uploads: Mapping[str, Path]

    def _file(self, field: str, *names: str) -> Path | str:
        if (key := self.values.one(field)) not in (*self.uploads, *names):
            raise InputError("That file or study is not here. Drop in a file, or pick a study.")
        return self.uploads.get(key, key)

    @property
    def source(self) -> Path | str:
        return self._file("source", *study_names())

    @property
    def _measures(self) -> list[str]:
        rows = zip(self.values.every("measure"), self.values.every("name"), strict=False)
        return [f"{date}={name}".removesuffix("=") for date, name in rows if date or name]

    @property
    def _population(self) -> float | None:
        return _number(self.values.one("population"), "population")

    def _options(self) -> dict[str, Any]:
        """The keywords of `calib.load` that say how to read a file."""
        parts = [part.strip().partition("=") for part in self.values.one("where").split(";")]
        if any(name and not equals for name, equals, _ in parts):
            raise InputError("Write --where as a column, an equals sign and a value: disease=flu.")
        where = {name: value for name, _, value in parts if name}
        texts = {flag.replace("-", "_"): v for flag, v in self.values.given(*_AS_TEXT).items()}
        return texts | {"columns": self.values.under(COLUMN), "where": where}

    def series(self) -> Series:
        options = self._options()
        return load(self.source, population=self._population, measures=self._measures, **options)

    def preview(self) -> dict[str, Any]:
        """A file's column names, first rows and places, as far as even a refused one tells."""
        found: dict[str, Any] = {"columns": [], "rows": [], "places": []}
        with suppress(CalibError):
            if isinstance(self.source, Path):
                table = open_table(self.source, self.values.under(COLUMN))
                shown = range(min(len(table.header), _COLUMNS_SHOWN))
                found["columns"] = list(map(table.typed_name, shown))
                rows = zip(range(_ROWS_SHOWN), table.rows(), strict=False)
                found["rows"] = [row[: len(shown)] for _, row in rows]
                found["places"] = list(place_labels(self.source, **self._options()))
        return found

    def plan(self) -> Plan:
        """No disease leaves the matter to a study. A share is one value, or a range of two."""
        values, diseases = self.values, (*disease_names(), NO_DISEASE)
        shares = {
            name: tuple(_number(end, name) for end in _BETWEEN.split(text, 1))
            for name, text in values.given("immune", "fatality").items()
            if text.strip()
        }
        fitting = given_only(
            disease=values.chosen("disease", {"": None} | {name: name for name in diseases}),
            reporting_share=_number(values.one("reporting-share"), "reporting-share"),
            fix={name: ends[0] for name, ends in shares.items() if len(ends) == 1},
            ranges={name: ends for name, ends in shares.items() if len(ends) > 1},
            **{field: self._file(field) for field in values.given(*FURTHER_FILES)},
        )
        model = values.chosen("model", {name: name for name in MODELS})
        return make_plan(model, None, None, None, fitting)

    def flags(self) -> list[str]:
        """The source's options as a command would give them, for the report."""
        options = self._options()
        given = [*self.values.given(*_AS_TEXT).items(), ("population", self._population)]
        given += [("column", "=".join(pair)) for pair in options["columns"].items()]
        given += [("where", "=".join(pair)) for pair in options["where"].items()]
        given += [("measure", measure) for measure in self._measures]
        return reproduce.options(given)
