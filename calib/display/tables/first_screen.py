"""What a run leads with: the rates, the gains, and each controller beside the observations."""

from collections.abc import Sequence
from dataclasses import replace

from calib.analysis.analysis import Analysis, ModelAnalysis, toll_of
from calib.calibration.fit import Fit
from calib.control.all_controllers import get_controller
from calib.display import verdicts, wording
from calib.display.tables.table import (
    Cell,
    Record,
    Table,
    figure,
    gains_cell,
    named,
    outcome_cell,
    span,
    table_of,
)
from calib.models.all_models import get_model
from calib.scenarios.runs import Run

_USES = {
    ("infections", "reported"): (
        "Use “infections” for gains and deaths: it allows for unreported and late cases.",
        "Use “reported” to compare with published fits: it takes infections for cases.",
    ),
    ("infections",): ("The fit allows for unreported infections and late counts.",),
    ("reported",): ("The fit takes each infection for a reported case, at once.",),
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


def _origin(fit: Fit, rate: str) -> str:
    found = fit.parameters[rate]
    data = "mobility" if "mobility" in found.note else "counts"
    if found.status == "identified":
        # With a disease, growth tells transmission only through the assumed generation time.
        return data + " and assumption" * (rate == "alpha" and fit.disease is not None)
    if found.status == "one-sided":
        ends = found.open_ends
        return f"{data}, open {ends[0]} end" if ends else f"{data} and assumption"
    if found.status == "unidentified":
        return "assumption (no evidence)"
    return "counts and assumption" if found.note.startswith("It rests on") else "assumption"


def rates_table(fits: Sequence[Fit]) -> Table:
    """One model's fits to one series: one for each observation model, the leading one first."""
    lead, names = fits[0], tuple(map(wording.observation_model, fits))
    records: list[Record] = [
        {
            named("observation model", is_group=True): name,
            "rate": label,
            "estimate": figure(fit.parameters[rate].estimate),
            named("(A2) bounds", "bound"): span(*fit.bounds[rate]),
            "from": _origin(fit, rate),
        }
        for name, fit in zip(names, fits, strict=True)
        for rate, label in wording.rate_labels(fit).items()
        # The latent stages that a disease adds are not the model's own.
        if rate in get_model(fit.model).rate_names
    ]
    model = get_model(lead.model)
    details = (
        f"{model.title} sorts people into {wording.groups(model)}.",
        "A robust controller needs no exact rates, only ranges that hold all of them as they "
        "drift. That is its assumption (A2), and these bounds meet it at "
        f"{wording.percent(lead.settings.level)} confidence.",
    )
    notes = list(_USES[names])
    if "sigma" in lead.parameters.keys() - model.rate_names:
        days = 1 / lead.parameters["sigma"].estimate
        notes += [f"In “infections”, α and λ1 are of the days in I, after {days:.1f} latent days."]
    title = f"Rates per day in {model.title}, and the bounds that a controller must allow for"
    return table_of("rates", title, records, (*notes, *verdicts.reproduction(lead)), details)


def gains_table(own: ModelAnalysis) -> Table:
    """The gains of the runs that are compared, and what is proved of those same gains."""
    runs = own.compared.runs[2:]
    sheets = {sheet.controller: sheet for sheet in own.guarantees.controllers}

    def guarantee(run: Run) -> Cell:
        if own.fit.exceeds_immunity:
            return Cell("No proof, since the model cannot explain the series.")
        if run.controller not in sheets:
            return Cell("No proof." + f" It aims for {run.target}." * ("capacity" in run.gains))
        first, *rest = (c.text for c in sheets[run.controller].claims if c.basis != "estimate")
        return Cell(first, band=" ".join(rest))

    def record(run: Run) -> Record:
        law = get_controller(run.scenario.control.controller, own.fit.equations)
        known = {gain.name: gain.meaning for gain in law.gains} | _DERIVED_GAINS
        meanings = tuple(known.get(name, "") for name in run.gains)
        return {
            "controller": Cell(run.label, band=law.title * (law.title.lower() != run.label)),
            "gains": replace(gains_cell(run.gains), meanings=meanings),
            "guarantee": guarantee(run),
        }

    units = ["Each action u is a share of people held in quarantine."] * any(
        run.units == "strictness" and name.startswith("u") for run in runs for name in run.gains
    )
    title, note = "Gains from those bounds, and what they guarantee", verdicts.scope_of_proofs(own)
    return table_of("guaranteed-gains", title, map(record, runs), (*units, *note))


def runs_table(own: ModelAnalysis) -> Table:
    fit, observed, toll = own.fit, own.compared.observed, toll_of(own.fit)
    names = wording.shown_outcomes(fit)
    keys = {name: named(wording.outcome_name(fit, name), name) for name in names}
    cost = "quarantine days" if fit.has_action_evidence else "mean action"
    retuned = named(f"{toll.removesuffix('_infected')} at equal cost", f"{toll}_at_equal_cost")

    def record(run: Run) -> Record:
        found: Record = {"run": run.label}
        found |= {key: outcome_cell(run.outcomes[name]) for name, key in keys.items()}
        found[cost] = outcome_cell(verdicts.cost_of(fit, run), digits=3)
        if equal := own.at_equal_cost.get(run.label):
            found[retuned] = outcome_cell(equal.outcomes[toll])
        return found

    records = [record(run) for run in verdicts.shown_runs(own)]
    if observed:
        seen: Record = {key: figure(observed.get(name), ",.0f") for name, key in keys.items()}
        records.insert(0, {"run": "observed", **seen})
    ranking, legend = " ".join(verdicts.ranking(own)), " ".join(verdicts.legend(own))
    notes = filter(None, (ranking, *verdicts.no_action(own), legend))
    return table_of("runs", verdicts.set_up(own), records, notes, verdicts.caveats(own))
