"""Tables of several studies side by side. Each study is given in one observation model."""

from collections.abc import Mapping
from dataclasses import replace

from calib.analysis.analysis import Analysis, toll_of
from calib.display import wording
from calib.display.tables.table import Record, Table, banded, figure, named, outcome_cell, table_of

Studies = Mapping[str, Analysis]

_PER = 100_000


def answers_table(studies: Studies) -> Table:
    """History, no action, and the realistic controller whose toll is least at worst."""
    is_deaths = all(toll_of(study.lead.fit) == "deaths" for study in studies.values())

    def record(name: str, study: Analysis) -> Record:
        own = study.steered
        toll, rule, (history, none) = toll_of(own.fit), own.best_rule, own.controllers.runs[:2]
        found: Record = {
            "study": name,
            "reading": wording.observation_model(own.fit),
            "count": "" if is_deaths else toll.replace("_", " "),
            "history": outcome_cell(history.outcomes[toll]),
            named("no action", "none"): outcome_cell(none.outcomes[toll]),
        }
        if rule:
            cost = outcome_cell(rule.outcomes["quarantine_days"], digits=3)
            found[named("best realistic rule", "rule")] = outcome_cell(rule.outcomes[toll])
            found |= {"that rule": rule.label, "rule quarantine days": cost}
        return found

    title = f"{'Reported deaths' if is_deaths else 'The toll'}: what happened, and what might have"
    return table_of("answers", title, map(record, studies, studies.values()))


def counts_table(studies: Studies) -> Table:
    def record(name: str, study: Analysis) -> Record:
        fit = study.lead.fit
        totals, errors = fit.observed or fit.fitted, fit.diagnostics.errors
        deaths = totals.deaths[-1] if toll_of(fit) == "deaths" else None
        population = fit.population / (1 if fit.disease else fit.settings.reporting_share)
        death_rate = deaths and _PER * deaths / population
        return {
            "study": name,
            "dates": wording.window(fit),
            "cases": figure(totals.confirmed[-1], ",.0f"),
            "deaths": figure(deaths, ",.0f"),
            named(f"deaths per {_PER:,}", f"deaths_per_{_PER}"): figure(death_rate),
            named("error in cases", "confirmed_error"): figure(errors.get("confirmed"), ".1%"),
            named("error in deaths", "deaths_error"): figure(errors.get("deaths"), ".1%"),
        }

    return table_of("studies", "What was reported", map(record, studies, studies.values()))


def bounds_table(studies: Studies) -> Table:
    def record(name: str, study: Analysis) -> Record:
        fit = study.lead.fit
        found: Record = {"study": name}
        for rate, label in wording.rate_labels(fit).items():
            own = fit.parameters[rate]
            cell, status = banded(own.estimate, *fit.bounds[rate]), f" ({own.status})"
            text = cell.text + status * (own.status != "identified")
            found[named(label, rate)] = replace(cell, text=text)
        return found

    title = "Each estimate over its (A2) bounds, per day"
    return table_of("bounds", title, map(record, studies, studies.values()))


def deaths_table(studies: Studies, conditions: str) -> Table:
    """A study that counted no deaths has no column."""
    is_ideal, records = conditions == "ideal", dict[tuple[str, str], Record]()
    for name, study in studies.items():
        for own in (own for own in study.models.values() if toll_of(own.fit) == "deaths"):
            for run in own.controllers if is_ideal else own.realistic or ():
                first: Record = {"model": wording.model_title(run.model), "controller": run.label}
                record = records.setdefault((run.model, run.label), first)
                record[named(name, f"deaths_{study.name}")] = outcome_cell(run.outcomes["deaths"])
    title = f"Deaths under each controller, in {conditions} conditions (median, over its band)"
    return table_of("deaths" if is_ideal else f"deaths-{conditions}", title, records.values())
