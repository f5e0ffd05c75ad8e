"""What may be said of a fit and of its compared runs, in sentences."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence

import numpy as np

from calib.analysis.analysis import ModelAnalysis, bad_end, toll_of
from calib.calibration.fit import Fit, best_plant
from calib.digits import number
from calib.display import wording
from calib.display.tables.replay_tables import limits_text, reasons
from calib.loop.actions import strictest_fortnight
from calib.loop.outcomes import Outcome, middle
from calib.scenarios.runs import Run
from calib.uncertainty.estimates import Estimate
from calib.uncertainty.statuses import HIGHEST_R0

# Figures this close are the same to a reader, with or without a band.
_SAME = 0.05
_NEARLY_ALWAYS = 0.9


def _range(text: Callable[[float], str], values: Collection[float]) -> str:
    """From the least to the greatest, or one figure if they read the same."""
    return " to ".join(dict.fromkeys(map(text, (min(values), max(values)))))


def reproduction(fit: Fit) -> Iterator[str]:
    def text(found: Estimate) -> str:
        return f"{number(found.estimate)} ({number(found.lower)} to {number(found.upper)})"

    if fit.initial_rt is not None:
        immune = fit.parameters["immune"]
        shares = _range(wording.share, (immune.lower, immune.upper))
        if fit.initial_rt.estimate == fit.r0.estimate:
            yield f"The counts tell R0, {text(fit.r0)}, among those at risk. {shares} are not."
        else:
            yield f"The counts tell Rt at the start, {text(fit.initial_rt)}, and not R0."
            yield f"With {shares} assumed immune, R0 is {text(fit.r0)}."
    elif fit.disease is not None:
        yield f"R0 is {text(fit.r0)}."
    elif fit.r0.estimate <= HIGHEST_R0:
        yield f"Rt at the start is {text(fit.r0)}, which is R0 if nobody was immune."


def _achieved_cap(own: ModelAnalysis) -> float | None:
    """History's strictest fortnight at the estimate, if the compared runs are held to it."""
    return strictest_fortnight(best_plant(own.fit), True) if own.achieved else None


def scope_of_proofs(own: ModelAnalysis) -> Iterator[str]:
    compared = {run.controller for run in own.compared}
    sheets = [sheet for sheet in own.guarantees.controllers if sheet.controller in compared]
    if not sheets or own.fit.exceeds_immunity:
        return
    cap, needed = _achieved_cap(own), max(sheet.needed_cap for sheet in sheets)
    said = "The proofs need exact, continuous measurement"
    if cap is not None and cap < needed:
        said += f" and an action of {needed:.2f} (history reached {cap:.2f})"
    yield said + (", so they do not cover the runs below." if own.realistic else ".")
    beta = own.fit.parameters.get("beta")
    if beta and "lower" in beta.open_ends and any("beta" in s.claims[0].uses for s in sheets):
        yield (
            f"Their times are long because β may be as low as {number(own.fit.bounds['beta'][0])}: "
            "narrow it with --mobility or --range."
        )


def shown_runs(own: ModelAnalysis) -> list[Run]:
    """No action needs a disease: where each infection is a case, its toll is overstated."""
    history, none, *controlled = own.compared.runs
    return [history, *controlled, *[none] * _shows_no_action(own.fit)]


def _shows_no_action(fit: Fit) -> bool:
    return fit.disease is not None and fit.has_action_evidence


def cost_of(fit: Fit, run: Run) -> Outcome:
    """A change in transmission that was no measure has a size, but no days of quarantine."""
    if fit.has_action_evidence:
        return run.outcomes["quarantine_days"]
    return run.since_hand_over.get("mean_action", Outcome(None))


def set_up(own: ModelAnalysis) -> str:
    run = next(iter(own.compared.runs[2:]), None)
    if run is None:
        return "The fit beside the observations"
    start = wording.day(own.fit.fitted.date[run.hand_over_day or 0])
    if own.achieved and not own.fit.has_action_evidence:
        return f"Each controller from {start}, within the largest fall in transmission"
    if own.achieved:
        return f"Each controller from {start}, no stricter than history ever was"
    if own.realistic:
        return f"Each controller from {start}, free to be stricter than history was"
    return f"Each controller from {start}, under ideal conditions"


def legend(own: ModelAnalysis) -> Iterator[str]:
    replay = own.compared
    yield f"“history” is the fit{' and “none” is no action' * _shows_no_action(own.fit)}."
    totals = {name: getattr(own.fit.fitted, name) for name in wording.fitted_counts(own.fit)}
    if earlier := [
        f"{wording.about(total[0])} {wording.COUNT_NAMES[name]}"
        for name, total in totals.items()
        if total[0] > _SAME * total[-1]
    ]:
        yield f"Totals include {wording.listed(earlier)} from before the start."
    if replay.draws:
        yield f"Figures are medians ({wording.percent(replay.level)} bands)."
    if own.fit.has_action_evidence:
        yield f"Quarantine is in {replay.quarantine_meaning.removesuffix(' in Q')}."


def _tied_for_least(runs: Sequence[Run], toll: str) -> list[Run]:
    """The run with the least toll, and each whose median and that run's lie in the other's band."""

    def holds(run: Run, other: Run) -> bool:
        own, value = run.outcomes[toll], middle(other.outcomes[toll])
        low, high = (middle(own) * (1 + side * _SAME) for side in (-1, 1))
        return min(low, own.lower or low) <= value <= max(high, own.upper or high)

    least = min(runs, key=lambda run: middle(run.outcomes[toll]))
    return [run for run in runs if holds(run, least) and holds(least, run)]


def ranking(own: ModelAnalysis) -> Iterator[str]:
    """No controller is named without its cost."""
    (history, _, *runs), toll = own.compared.runs, toll_of(own.fit)
    if not runs or own.fit.exceeds_immunity:
        return
    tied = _tied_for_least(runs, toll)
    least = "the lowest peak" if toll == "peak_infected" else f"the fewest {toll}"
    cost = _range(_rounded, [middle(cost_of(own.fit, run)) for run in tied])
    who = wording.listed(run.label for run in tied)
    if len(runs) == 1:
        claim = f"{who} costs"
    elif len(tied) == 1:
        claim = f"{who} has {least}, at"
    else:
        claim = f"{who} tie for {least}, at"
    price = "{} days of quarantine" if own.fit.has_action_evidence else "a mean action of {}"
    before = _rounded(middle(cost_of(own.fit, history)))
    yield f"{claim} {price.format(cost)} against history's {before}."
    cap = _achieved_cap(own)
    if cap and len(tied) > 1 and all(_stays_at(cap, run) for run in tied):
        yield "Each stays at the cap."
    if own.at_equal_cost:
        yield _savings(own.at_equal_cost, history, toll)
    if all(_tied_for_least([history, run], toll)[0] is history for run in runs):
        yield "None clearly does better than history."


def _savings(runs: Mapping[str, Run], history: Run, toll: str) -> str:
    """From the medians in the table, so that a reader can check it."""
    before = middle(history.outcomes[toll])
    saved = {label: before - middle(run.outcomes[toll]) for label, run in runs.items()}
    gainful = {label: own for label, own in saved.items() if own >= 1}
    if not gainful:
        return "Retuned to equal cost, none would save any."
    is_sure = all(bad_end(runs[label].differences[toll]) < 0 for label in gainful)
    verb = "would" if is_sure else "may"
    amounts = _range(wording.about, gainful.values())
    if len(gainful) == len(runs) > 1:
        return f"Retuned to equal cost, each {verb} save {amounts}."
    rest = ", and the rest nothing" * (len(gainful) < len(runs))
    return f"Retuned to equal cost, {wording.listed(gainful)} {verb} save {amounts}{rest}."


def _rounded(days: float) -> str:
    return number(round(days, 3))


def _stays_at(cap: float, run: Run) -> bool:
    """Both at the estimate and in the median, which is drawn. Each draw has a cap of its own."""
    path, since = run.paths["action"], slice(run.hand_over_day, None)
    shares = [path.estimate[since] / cap]
    if path.median is not None:
        shares.append(path.median[since] / max(path.median[since].max(), 1e-9))
    return all(np.isclose(own, 1, rtol=_SAME).mean() > _NEARLY_ALWAYS for own in shares)


def no_action(own: ModelAnalysis) -> Iterator[str]:
    if not own.fit.has_action_evidence:
        unknown = "No measures are known: --measure DATE names one."
        yield wording.NO_EVIDENCE if best_plant(own.fit).action.any() else unknown
    if own.fit.disease is None:
        toll = "deaths" if own.fit.has_death_toll else "epidemic"
        yield f"Give --disease for the {toll} with no action."
    if own.fit.vaccination_source:
        yield wording.NO_AGES
    yield from reasons(shown_runs(own))


def caveats(own: ModelAnalysis) -> Iterator[str]:
    runs = own.compared.runs[2:]
    if not runs:
        return
    yield f"A controller {limits_text(runs[0])}."

    def which(labels: list[str]) -> str:
        return "each" if len(labels) == len(runs) > 1 else wording.listed(labels)

    if held := [run.label for run in runs if run.rebound.rt > 1]:
        yield f"Under {which(held)}, the epidemic returns if the measures end."
    gaps = {label: run.differences["final_infected"] for label, run in own.at_equal_cost.items()}
    if later := [label for label, gap in gaps.items() if middle(gap) >= 1]:
        yield f"At equal cost, {which(later)} would end with more people infected than history."
