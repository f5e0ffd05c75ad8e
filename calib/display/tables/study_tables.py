"""Tables of several studies side by side. Each study is given in one observation model."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

from calib.analysis.analysis import Analysis, toll_of
from calib.digits import number
from calib.display import wording
from calib.display.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    figure,
    outcome_cell,
    outcome_column,
)

_PER = 100_000


def distinct_names(titles: Sequence[str], folders: Sequence[str]) -> list[str]:
    """Each title, or the folder's name where titles repeat."""
    uses = Counter(titles)
    return [t if uses[t] == 1 else folder for t, folder in zip(titles, folders, strict=True)]


def answers_table(studies: Sequence[Analysis], names: Sequence[str]) -> Table:
    """History, no action, and the realistic controller whose toll is least at worst."""
    is_deaths = all(toll_of(study.lead.fit) == "deaths" for study in studies)

    def row(study: Analysis, name: str) -> Row:
        own, blank = study.steered, Cell("")
        toll, rule, (history, none) = toll_of(own.fit), own.best_rule, own.controllers.runs[:2]
        return (
            name,
            wording.observation_model(own.fit),
            "" if is_deaths else toll.replace("_", " "),
            *(outcome_cell(run.outcomes[toll]) if run else blank for run in (history, none, rule)),
            rule.label if rule else "",
            outcome_cell(rule.outcomes["quarantine_days"], digits=3) if rule else blank,
        )

    columns = (
        Column("study"),
        Column("reading", is_detail=True),
        Column("count"),
        outcome_column("history", "history"),
        outcome_column("no action", "none"),
        outcome_column("best realistic rule", "rule"),
        Column("that rule"),
        outcome_column("its quarantine days", "rule_quarantine_days"),
    )
    rows = map(row, studies, names)
    title = f"{'Reported deaths' if is_deaths else 'The toll'}: what happened, and what might have"
    return Table("answers", title, columns, tuple(rows))


def counts_table(analyses: Sequence[Analysis], names: Sequence[str]) -> Table:
    def row(analysis: Analysis, name: str) -> Row:
        fit, seen = analysis.lead.fit, analysis.lead.controllers.observed
        if fit.observed is None:
            totals = {"cases": fit.fitted.confirmed[-1], "deaths": fit.fitted.deaths[-1]}
            seen = {name: float(total) for name, total in totals.items() if math.isfinite(total)}
        deaths = seen.get("deaths") if toll_of(fit) == "deaths" else None
        population = fit.population / (1 if fit.disease else fit.settings.reporting_share)
        return (
            name,
            wording.window(fit),
            figure(seen.get("cases"), ",.0f"),
            figure(deaths, ",.0f"),
            figure(None if deaths is None else _PER * deaths / population),
            *(
                figure(fit.diagnostics.errors.get(count), ".1%")
                for count in ("confirmed", "deaths")
            ),
        )

    columns = (
        Column("study"),
        Column("dates"),
        Column("cases", ("cases",)),
        Column("deaths", ("deaths",)),
        Column(f"deaths per {_PER:,}", (f"deaths_per_{_PER}",)),
        Column("error in cases", ("confirmed_error",)),
        Column("error in deaths", ("deaths_error",)),
    )
    return Table("studies", "What was reported", columns, tuple(map(row, analyses, names)))


def bounds_table(analyses: Sequence[Analysis], names: Sequence[str]) -> Table:
    first = analyses[0].lead.fit
    labels = {n: label for n, label in wording.rate_labels(first).items() if n in first.bounds}

    def cell(analysis: Analysis, rate: str) -> Cell:
        if rate not in analysis.lead.fit.bounds:
            return Cell("")
        found, ends = analysis.lead.fit.parameters[rate], analysis.lead.fit.bounds[rate]
        status = "" if found.status == "identified" else f" ({found.status})"
        band = " to ".join(map(number, ends))
        return Cell(number(found.estimate) + status, (found.estimate, *ends), band)

    return Table(
        "bounds",
        "Each estimate over its (A2) bounds, per day",
        (Column("study"), *(outcome_column(label, rate) for rate, label in labels.items())),
        tuple((n, *(cell(a, r) for r in labels)) for n, a in zip(names, analyses, strict=True)),
    )


def deaths_table(analyses: Sequence[Analysis], names: Sequence[str], conditions: str) -> Table:
    """A study that counted no deaths has a blank column."""
    is_ideal = conditions == "ideal"
    found = [
        {
            (run.model, run.label): run
            for own in analysis.models.values()
            for run in (own.controllers if is_ideal else own.realistic or ())
            if toll_of(own.fit) == "deaths"
        }
        for analysis in analyses
    ]
    rows: Iterator[Row] = (
        (
            wording.model_title(key[0]),
            key[1],
            *(
                outcome_cell(own[key].outcomes["deaths"]) if key in own else Cell("")
                for own in found
            ),
        )
        for key in dict.fromkeys(key for own in found for key in own)
    )
    studies = (
        outcome_column(name, f"deaths_{a.name}") for name, a in zip(names, analyses, strict=True)
    )
    columns = (Column("model"), Column("controller"), *studies)
    title = f"Deaths under each controller, in {conditions} conditions (median, over its band)"
    return Table("deaths" if is_ideal else f"deaths-{conditions}", title, columns, tuple(rows))
