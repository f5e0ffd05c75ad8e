"""A forecast's table and its fan chart."""

import datetime as dt

import numpy as np

from calib.display.charts.chart import Chart, Key, Panel, Rule, Trace
from calib.display.charts.palette import FITTED, OBSERVED
from calib.display.tables.table import Row, Table, text_table
from calib.fitting.spans import WEEK
from calib.forecasting.forecast import NOUNS, Forecast
from calib.forecasting.scores import at_level

_BANDS = ((0.25, 0.75), (0.025, 0.975))


def forecast_tables(forecast: Forecast) -> list[Table]:
    rows: list[Row] = []
    for name, weeks in forecast.quantiles.items():
        past, label = forecast.past[name], "reported" if forecast.is_observed else "fitted"
        seen = forecast.last_date + dt.timedelta(int(past.last[-1]))
        rows.append((NOUNS[name], str(seen), f"{past.weekly[-1]:,.0f}", label, ""))
        for week, quantiles in enumerate(weeks, 1):
            bands = (" to ".join(f"{at_level(quantiles, end):,.0f}" for end in b) for b in _BANDS)
            median = f"{at_level(quantiles, 0.5):,.0f}"
            rows.append(("", str(forecast.end_of(week)), median, *bands))
    header = ("count", "week ending", "median", "50% interval", "95% interval")
    return [text_table(f"{forecast.title}: new counts a week", header, rows, forecast.notes)]


def _fan(forecast: Forecast, name: str) -> Panel:
    past, quantiles = forecast.past[name], forecast.quantiles[name]
    first = int(min(own.last[0] for own in forecast.past.values()))
    seen = Key("Reported" if forecast.is_observed else "Fitted", OBSERVED)
    # The fan opens from the last count, so that one week ahead still has a width to draw.
    days = np.r_[past.last[-1], WEEK * np.arange(1, len(quantiles) + 1)] - float(first)
    fan = np.vstack([np.full_like(quantiles[0], past.weekly[-1]), quantiles])
    key = Key("Median, with 50% and 95% intervals", FITTED)
    traces = [
        Trace(key, days, at_level(fan, 0.5), (at_level(fan, lower), at_level(fan, upper)))
        for lower, upper in _BANDS
    ]
    return Panel(
        NOUNS[name].capitalize(),
        "People a week",
        (Trace(seen, (past.last - first).astype(float), past.weekly), *traces),
        start=forecast.last_date + dt.timedelta(first),
        y_scale=None,
        floor=1.0,
        verticals=(Rule(-first),),
    )


def forecast_chart(forecast: Forecast) -> Chart:
    panels = tuple(_fan(forecast, name) for name in forecast.quantiles)
    title = f"Forecast from {forecast.last_date}"
    return Chart("forecast", forecast.title, title, panels, " ".join(forecast.notes))
