"""From a SOURCE to one validated daily series."""

import datetime as dt
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from calib.errors import InputError
from calib.series.series import COUNTS, Series, Source
from calib.series.sources import Origin, joint_checksum, resolve


def load(
    source: Any,
    *,
    place: Any = None,
    population: Any = None,
    start: Any = None,
    end: Any = None,
    **_: Any,
) -> Series:
    origin = (
        Origin("table", Source("DataFrame"))
        if isinstance(source, pd.DataFrame)
        else resolve(source)
    )
    paths, place = origin.paths(), place or origin.defaults.place
    table = pd.read_csv(paths[0], float_precision="round_trip") if paths else source
    if len(paths) == 3:
        wide = [pd.read_csv(path).set_index("Country/Region").iloc[:, 3:] for path in paths]
        table = pd.DataFrame({c: w.loc[[place]].sum() for c, w in zip(COUNTS, wide, strict=True)})
        table["date"] = pd.to_datetime(table.index, format="%m/%d/%y")
        if population is None:
            from calib.series.downloads import fetch
            from calib.series.publishers import JHU_POPULATIONS

            population = (
                pd.read_csv(fetch(JHU_POPULATIONS)).set_index("Combined_Key").Population[place]
            )
    elif "data_obito" in table:
        table = pd.DataFrame(
            {
                "date": pd.to_datetime(table["data"], format="%m/%d/%y"),
                "confirmed": table.data_notificacao.cumsum(),
                "deaths": table.data_obito.cumsum(),
            }
        )
    table = table.rename(
        columns={
            "Date_YMD": "date",
            "totalCases": "confirmed",
            "Total Confirmed": "confirmed",
            "Total Recovered": "recovered",
            "Total Deceased": "deaths",
        }
    )
    table = (
        table.set_index(pd.to_datetime(table["date"]))
        .reindex(columns=COUNTS)
        .astype(float)
        .asfreq("D")
    )
    table = table.loc[start or origin.defaults.start : end or origin.defaults.end]
    table = table[table.confirmed.ffill() > 0]
    table = table.mask(table > table[::-1].cummin()[::-1])
    confirmed, recovered, deaths = (np.array(table[count]) for count in COUNTS)
    name = origin.name if origin.title else place or origin.name
    return Series(
        name,
        origin.title or name,
        table.index[0].date(),
        confirmed,
        recovered,
        deaths,
        population or origin.defaults.population,
        replace(origin.source, checksum=joint_checksum(paths)),
        origin.measures,
        region=origin.region or place,
    )


def as_known_on(series: Series, date: dt.date) -> Series:
    days = (date - series.start).days + 1
    return replace(series, **{count: getattr(series, count)[:days] for count in COUNTS})


def load_places(source: Any, **options: Any) -> Iterator[tuple[str, Series | InputError]]:
    series = load(source, **options)
    yield series.name, series
