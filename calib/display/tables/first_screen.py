"""What a run leads with: the rates, the gains, and each controller beside the observations."""

from collections.abc import Iterator, Sequence

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.calibration.fit import Fit
from calib.control.all_controllers import get_controller
from calib.display import verdicts, wording
from calib.display.tables.table import (
    Cell,
    Column,
    Row,
    Table,
    figure,
    gains_cell,
    outcome_cell,
    outcome_column,
    span,
    span_column,
)
from calib.scenarios.runs import Run
from calib.uncertainty.estimates import Estimate

_USES = {
    ("infections", "reported"): "Use “infections”, which allows for unreported and late cases, "
    "for gains and deaths, and “reported”, where each infection is a case at once, to compare "
    "with the papers.",
    ("infections",): "The fit allows for unreported infections and late counts.",
    ("reported",): "The fit takes each infection for a reported case, at once.",
}
_DERIVED_GAINS = {
    "u_above": "the action while Rt is above its target",
    "u_below": "the action while it is below",
    "u_offset": "the action to which the feedback is added",
}


def first_screen(analysis: Analysis) -> list[Table]:
    own = analysis.leading.steered
    fits = [
        each.models[own.fit.model].fit for each in analysis.readings if own.fit.model in each.models
    ]
    return [table for table in (rates_table(fits), gains_table(own), runs_table(own)) if table.rows]


def _origin(found: Estimate) -> str:
    data = "mobility" if "mobility" in found.note else "counts"
    if found.status == "identified":
        return data
    if found.status == "one-sided":
        ends = found.open_ends
        return f"{data}, open {ends[0]} end" if ends else f"{data} and assumption"
    if found.status == "unidentified":
        return "assumption (no evidence)"
    return "counts and assumption" if found.note.startswith("It rests on") else "assumption"


def rates_table(fits: Sequence[Fit]) -> Table:
    """One model's fits to one series: one for each observation model, the leading one first."""
    lead, names = fits[0], tuple(map(wording.observation_model, fits))
    rows = (
        (
            name,
            label,
            figure(fit.parameters[rate].estimate),
            span(*fit.bounds[rate]),
            _origin(fit.parameters[rate]),
        )
        for name, fit in zip(names, fits, strict=True)
        for rate, label in wording.rate_labels(fit).items()
        if rate in fit.bounds
    )
    columns = (
        Column("observation model", is_group=True),
        Column("rate"),
        Column("estimate", ("estimate",)),
        span_column("(A2) bounds", "bound"),
        Column("from"),
    )
    return Table(
        "rates",
        f"Rates per day in {wording.model_title(lead.model)}, and the bounds that gains allow for",
        columns,
        tuple(rows),
        (_USES[names], *verdicts.reproduction(lead)),
        (
            "A robust controller needs no exact rates, only ranges that hold them all together, as "
            "they drift. That is its assumption (A2), and these bounds meet it at "
            f"{wording.percent(lead.settings.level)} confidence.",
        ),
    )


def gains_table(own: ModelAnalysis) -> Table:
    """The gains of the runs that are compared, and what is proved of those same gains."""
    runs, model = own.compared.runs[2:], own.fit.equations
    sheets = {sheet.controller: sheet for sheet in own.guarantees.controllers}
    laws = [get_controller(run.scenario.control.controller, model) for run in runs]

    def guarantee(run: Run) -> Cell:
        if own.fit.exceeds_immunity:
            return Cell("No proof, since the model cannot explain the series.")
        if run.controller not in sheets:
            return Cell("No proof." + f" It aims for {run.target}." * ("capacity" in run.gains))
        first, *rest = (c.text for c in sheets[run.controller].claims if c.basis != "estimate")
        return Cell(first, band=" ".join(rest))

    meanings = {gain.name: gain.meaning for law in laws for gain in law.gains} | _DERIVED_GAINS
    used = dict.fromkeys(name for run in runs for name in run.gains if name in meanings)
    rows = (
        (
            Cell(run.label, band=law.title * (law.title.lower() != run.label)),
            gains_cell(run.gains),
            guarantee(run),
        )
        for run, law in zip(runs, laws, strict=True)
    )
    units = ["Each u is a strictness, u/β: the share of people that it holds in quarantine."] * any(
        run.units == "strictness" and name.startswith("u") for run in runs for name in run.gains
    )
    return Table(
        "guaranteed-gains",
        "Gains from those bounds, and what they guarantee",
        (Column("controller"), Column("gains"), Column("guarantee")),
        tuple(rows),
        (*units, *verdicts.scope_of_proofs(own)),
        tuple(f"{name}: {meanings[name]}." for name in used),
    )


def runs_table(own: ModelAnalysis) -> Table:
    fit, replay, toll = own.fit, own.compared, toll_of(own.fit)
    shown = wording.shown_outcomes(fit)
    cost = "quarantine_days" if fit.has_action_evidence else "mean_action"

    def rows() -> Iterator[Row]:
        blank = Cell("")
        if replay.observed:
            seen = (figure(replay.observed.get(name), ",.0f") for name in shown)
            yield ("observed", *seen, blank, blank)
        for run in verdicts.shown_runs(own):
            equal = own.at_equal_cost.get(run.label)
            yield (
                run.label,
                *(outcome_cell(run.outcomes[name]) for name in shown),
                outcome_cell(verdicts.cost_of(fit, run), digits=3),
                outcome_cell(equal.outcomes[toll]) if equal else blank,
            )

    columns = (
        Column("run"),
        *(outcome_column(wording.outcome_name(fit, name), name) for name in shown),
        outcome_column(cost.replace("_", " "), cost),
        outcome_column(f"{toll.removesuffix('_infected')} at equal cost", f"{toll}_at_equal_cost"),
    )
    return Table(
        "runs",
        verdicts.set_up(own),
        columns,
        tuple(rows()),
        tuple(
            filter(
                None,
                (
                    " ".join(verdicts.ranking(own)),
                    *verdicts.no_action(own),
                    " ".join(verdicts.legend(own)),
                ),
            )
        ),
        tuple(verdicts.caveats(own)),
    )
