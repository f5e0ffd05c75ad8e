import datetime as dt

import pytest


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("CALIB_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def no_data(monkeypatch):
    monkeypatch.delenv("CALIB_DATA", raising=False)


@pytest.fixture
def write(tmp_path):
    """Save lines as a file. `{0}`, `{1}`, ... become ISO dates from 2020-03-01."""
    dates = [dt.date(2020, 3, 1) + dt.timedelta(day) for day in range(200)]

    def save(*lines, name="cases.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_text("\n".join(lines).format(*dates) + "\n", encoding=encoding)
        return path

    return save


@pytest.fixture
def daily(write):
    """Save columns of numbers, one a day from 2020-03-01. None is a blank."""

    def save(**columns):
        rows = (
            ",".join((f"{{{day}}}", *("" if value is None else str(value) for value in values)))
            for day, values in enumerate(zip(*columns.values(), strict=True))
        )
        return write(",".join(("date", *columns)), *rows)

    return save
