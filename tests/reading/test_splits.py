"""A series split by place, age, pathogen and release gives its true totals, or a named refusal."""

import re
import shlex
from itertools import product

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from calib import InputError, load

DAYS = pd.date_range("2023-02-06", periods=14).strftime("%Y-%m-%d")
# For each way to split: its header and labels, as calib knows them and as it does not.
SPLITS = {
    "place": [("province", ["Alby", "Brack", "Corr"]), ("location", ["Alby", "Brack"])],
    "age": [("age", ["0-14", "15-64", "65+"]), ("sex", ["F", "M"]), ("band", ["young", "old"])],
    "pathogen": [
        ("pathogen", ["Flu", "RSV"]),
        ("agent", ["Flu A", "RSV"]),
        ("sero", [1, 2]),
        ("group", ["Measles", "Mumps"]),
    ],
    "release": [
        ("as_of", ["2023-02-20", "2023-02-27"]),
        ("version", ["v9", "v10"]),
        ("release", ["provisional", "final"]),
        ("fetched", ["2023-02-20", "2023-03-06"]),
    ],
}


@st.composite
def split_tables(draw):
    """The table, the true new counts of each row of the last release, and the splits."""
    splits = {kind: draw(st.sampled_from([None, *ways])) for kind, ways in SPLITS.items()}
    splits = {kind: way for kind, way in splits.items() if way}
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    is_total, size = draw(st.booleans()), draw(st.sampled_from([2, 30, 400]))
    parts = []
    for labels in product(*(labels for _, labels in splits.values())):
        cells = {header: label for (header, _), label in zip(splits.values(), labels, strict=True)}
        new = 1 + random.poisson(size * random.uniform(0.2, 1, len(DAYS)))
        is_earlier = "release" in splits and labels[-1] == splits["release"][1][0]
        part = pd.DataFrame({"date": DAYS, **cells, "new": new, "total": new.cumsum()})
        parts.append(part[: 9 if is_earlier else None].assign(is_earlier=is_earlier))
    rows = pd.concat(parts, ignore_index=True)
    if draw(st.booleans()):
        rows = rows.sample(frac=1, random_state=0, ignore_index=True)
    kind = "total" if is_total else "new"
    table = rows.drop(columns=["new", "total", "is_earlier"]).assign(
        **{f"{kind}_cases": rows[kind]}
    )
    if "age" in splits and splits["age"][0] == "age" and draw(st.booleans()):
        others = [name for name in table.columns[:-1] if name != "age"]
        sums = table.groupby(others, as_index=False)[f"{kind}_cases"].sum().assign(age="all ages")
        table = pd.concat([table, sums], ignore_index=True)
    if "place" in splits and draw(st.booleans()):
        others = [name for name in table.columns[:-1] if name != splits["place"][0]]
        sums = table.groupby(others, as_index=False)[f"{kind}_cases"].sum()
        table = pd.concat([table, sums.assign(**{splits["place"][0]: "Total"})], ignore_index=True)
    return table, rows[~rows.is_earlier], splits


def answers(splits, message):
    """What a user who knows the table would choose, among the remedies in a refusal."""
    offered = re.findall(r'--(where|column) ("[^"]+"|[^ ,]*[^ ,.])', message)
    offered = [(flag, *shlex.split(setting)[0].split("=")) for flag, setting in offered]
    for kind, (header, labels) in splits.items():
        if kind == "age" and ("column", "group", header) in offered:
            yield "columns", "group", header
        elif kind == "release" and ("column", "release", header) in offered:
            yield "columns", "release", header
        elif any(it[:2] == ("where", header) for it in offered):
            yield "where", header, str(labels[-1])


@settings(max_examples=80)
@given(split_tables(), st.sampled_from(["all", "Brack"]))
def test_a_split_series_gives_the_true_totals_after_the_remedies_that_are_offered(made, place):
    table, truth, splits = made
    options = {"columns": {}, "where": {}}
    if "place" not in splits:
        place = None
    elif place != "all":
        truth = truth[truth[splits["place"][0]] == place]
    for _ in range(4):
        try:
            series = load(table, place=place, **options)
            break
        except InputError as error:
            chosen = list(answers(splits, str(error)))
            assert chosen, error
            for option, key, value in chosen:
                options[option][key] = value
    if "pathogen" in splits:
        header, labels = splits["pathogen"]
        assert header in options["where"]
        truth = truth[truth[header] == labels[-1]]
    assert series.confirmed.tolist() == truth.groupby("date").new.sum().cumsum().tolist()


def test_a_column_for_each_age_is_not_added_over_releases():
    frame = pd.DataFrame({"date": [*DAYS, *DAYS], "as_of": np.repeat([1, 2], 14)})
    frame = frame.assign(**{"new cases 0-17": frame.as_of, "new cases 18+": 3 * frame.as_of})
    assert load(frame).confirmed[-1] == 14 * 8


def test_a_release_of_revised_rows_alone_keeps_the_others():
    rows = [(1, day, age, 5) for day in DAYS for age in ("0-17", "18+")] + [(2, DAYS[3], "18+", 9)]
    frame = pd.DataFrame(rows, columns=["issue", "date", "age", "new_cases"])
    assert load(frame).confirmed[-1] == 144
