"""Bounds sheets as tables: the box, the gains, their guarantees and the worst cases."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from calib.calibration.fit import PolicyScale
from calib.design.bounds_sheet import FROM_DATA, BoundsSheet, ControllerSheet
from calib.digits import number, people
from calib.display import wording
from calib.display.tables.table import Record, Table, figure, gains_cell, named, span, table_of


def sheet_tables(sheet: BoundsSheet) -> list[Table]:
    laws = (make([sheet]) for make in (gains_table, guarantees_table, stress_table))
    return [_box_table(sheet), *laws, *bought_tables(sheet)]


def paper_tables(sheet: BoundsSheet) -> list[Table]:
    """The bounds, and the gains with what is proved of them."""
    records: list[Record] = [
        {
            "controller": own.controller,
            "gains": gains_cell(own.gains),
            "guarantee": " ".join(claim.text for claim in own.claims if claim.basis != "estimate"),
        }
        for own in sheet.controllers
    ]
    box = _box_table(sheet)
    return [
        replace(box, notes=tuple(note for note in box.notes if note not in sheet.notes)),
        table_of(f"gains-{sheet.name}", f"{sheet.title}: gains", records, sheet.notes),
    ]


def _box_table(sheet: BoundsSheet) -> Table:
    paper = {name: f"{low:g} to {high:g}" for name, (low, high) in sheet.paper_bounds.items()}
    records: list[Record] = [
        {
            "rate": f"{own.symbol} {own.meaning}",
            **{end: figure(getattr(own, end)) for end in ("lower", "estimate", "upper")},
            "status": own.status,
            "paper's bounds": paper.get(name, ""),
        }
        for name, own in sheet.bounds.items()
    ]
    r0, corners = span(*sheet.r0).text, span(*sheet.corner_r0).text
    said = f"From the hand-over on, Rt with no action and no new immunity is {r0}."
    if sheet.r0 != sheet.corner_r0:
        said += f" The box's corners alone would give {corners}."
    units = ["Actions are in strictness, u / β: the share that they hold in quarantine."]
    notes = (said, *units * (sheet.units == "strictness"), *sheet.notes)
    return table_of(f"bounds-{sheet.name}", f"{sheet.title}: (A2) bounds, per day", records, notes)


def in_points(label: str, gains: dict[str, float], scale: PolicyScale | None) -> Iterator[str]:
    """A controller's levels of strictness in the points of the place's policy index."""
    levels = {key: value for key, value in gains.items() if key.startswith("u_")}
    if scale and levels:
        said = (f"{key} is {wording.points(scale.points(u))}" for key, u in levels.items())
        yield f"In points of the policy index, {label}'s {wording.listed(said)}."


def _each(sheets: Sequence[BoundsSheet]) -> list[tuple[BoundsSheet, ControllerSheet]]:
    return [(sheet, own) for sheet in sheets for own in sheet.controllers]


def gains_table(sheets: Sequence[BoundsSheet]) -> Table:
    records: list[Record] = [
        {
            "controller": own.controller,
            named("model", is_detail=len(sheets) == 1): wording.model_title(sheet.model),
            named("method", is_detail=True): own.title,
            "target": own.target,
            "gains": gains_cell(own.gains),
        }
        for sheet, own in _each(sheets)
    ]
    notes = (
        note
        for sheet, own in _each(sheets)
        if sheet.units == "strictness"
        for note in in_points(own.controller, own.gains, sheet.policy_scale)
    )
    return table_of("gains", "Gains from the bounds", records, notes)


def guarantees_table(sheets: Sequence[BoundsSheet]) -> Table:
    records: list[Record] = []
    for sheet, own in _each(sheets):
        verdict = "enough" if own.cap_is_enough else "not enough"
        cap = f"The cap of {sheet.cap:.3g} is {verdict}: the worst case needs {own.needed_cap:.3g}."
        # The worst case is a corner of the whole box, so it rests on every assumed bound.
        assumed = [name for name, bound in sheet.bounds.items() if bound.status != FROM_DATA]
        claims = [(each.basis, each.text, sheet.assumptions_behind(each)) for each in own.claims]
        records += [
            {
                named("controller", is_group=True): own.controller,
                "basis": basis,
                "claim": text,
                "rests on assumed": ", ".join(sheet.bounds[rate].symbol for rate in rates),
            }
            for basis, text, rates in (*claims, ("cap", cap, assumed))
        ]
    return table_of("guarantees", "What the gains guarantee", records)


def stress_table(sheets: Sequence[BoundsSheet]) -> Table:
    records: list[Record] = [
        {
            "controller": own.controller,
            "over": f"{worst.plants} {plants}",
            "reach target": figure(worst.reached),
            "days to target": "not all" if (days := worst.days_to_target) is None else figure(days),
            "deaths": figure(worst.deaths, ",.0f"),
            "peak infected": figure(worst.peak_infected, ",.0f"),
            "quarantine days": figure(worst.quarantine_days),
        }
        for _, own in _each(sheets)
        for plants, worst in own.stress.items()
    ]
    note = "Corners are every mix of the bounds' ends, from the best fit's state at the hand-over."
    return table_of("worst-cases", "The worst simulated case", records, [note])


def bought_tables(sheet: BoundsSheet) -> Iterator[Table]:
    """What the data bought: each law from the fit's bounds, from none and from the paper's."""
    for own in (own for own in sheet.controllers if own.designs):
        designs = own.designs.values()
        moved = [key for key in own.gains if len({design.gains[key] for design in designs}) > 1]
        records: list[Record] = [
            {
                "bounds": source,
                "R0": span(*design.r0).text,
                "gains": ", ".join(f"{k} {design.gains[k]:.3g}" for k in moved) or "the same",
                "promise": design.promise.text
                + " But the fit is outside them." * (not design.covers_fit),
                "quarantine": number(design.effort.quarantine_days),
                "deaths": "" if design.effort.deaths is None else people(design.effort.deaths),
            }
            for source, design in own.designs.items()
        ]
        note = "“No data” is the fit's search limits. Quarantine and deaths are at the estimate."
        title = f"{own.controller}: what the data bought"
        yield table_of(f"bought-{own.controller}", title, records, (note, *_against_paper(own)))


def _against_paper(own: ControllerSheet) -> Iterator[str]:
    ours, paper = own.effort, own.paper_effort
    if paper is None:
        return
    saved = 1 - ours.total_action / paper.total_action if paper.total_action else 0.0
    verdict = f"save {saved:.1%} of the" if saved > 0 else f"cost {-saved:.1%} more"
    if abs(saved) < 0.0005:
        verdict = "need the same"
    yield (
        f"Against those of the paper that proposed the controller, the fitted bounds {verdict} "
        f"total action ({number(ours.total_action)} against {number(paper.total_action)})."
    )
