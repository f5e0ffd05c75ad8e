"""In plain words: what the data pin down, what trades against what, and what would settle it."""

import itertools

import numpy as np

from calib.fitting.optimum import Optimum
from calib.fitting.settings import INITIAL_INFECTED
from calib.fitting.unknowns import ACTION
from calib.models.model import Rate
from calib.uncertainty.estimates import Correlations, Estimate
from calib.uncertainty.inference import Inference
from calib.uncertainty.quantities import R0

_STRONG_CORRELATION = 0.8
_LOOSE_RATIO, _BARE_RATIO = 3.0, 10.0
_OTHER_LABELS = {INITIAL_INFECTED: "the first day's infected", ACTION: "the size of the action"}


def correlations_of(inference: Inference) -> Correlations:
    optimum = inference.optimum
    gradients = {n: q.gradient for n, q in inference.quantities.items() if n != R0}
    for name in _OTHER_LABELS:
        block = optimum.unknowns.blocks.get(name)
        if block is not None and not block.is_staged:
            gradients[name] = np.eye(len(optimum.theta))[block.index[0]]
    rows = np.reshape(list(gradients.values()), (len(gradients), len(optimum.theta)))
    return Correlations(tuple(gradients), inference.correlations(rows))


def _label(rate: Rate) -> str:
    return f"{rate.symbol} ({rate.meaning})"


def _remedy(rate: Rate, reason: str | None) -> str:
    outside = f"--range {rate.name}=LOW:HIGH"
    if rate.needs_action:
        data = "A period with a known action" if reason == "idle" else "The known action"
        return f"{data} (--action), mobility (--mobility) or {outside} would settle it."
    if rate.seen_in is None:
        return f"Only outside knowledge can settle it: {outside}."
    data = "A count of" if reason == "assumed" else "More days of"
    return f"{data} {rate.seen_in} or {outside} would settle it."


def _verdict(rate: Rate, estimate: Estimate, reason: str | None) -> str | None:
    span = f"{estimate.lower:.3g} to {estimate.upper:.3g}"
    unit = "" if rate.is_factor else " a day"
    if reason == "fixed":
        return None
    if reason == "measured":
        extent: dict[tuple[str, ...], str] = {
            ("upper",): f"is at least {estimate.lower:.3g}",
            ("lower",): f"is at most {estimate.upper:.3g}",
        }
        verdict = extent.get(estimate.open_ends, f"lies from {span}")
        return f"{_label(rate)} {verdict} a day, by the mobility."
    if reason == "assumed":
        verdict = f"cannot be told from these counts. It is assumed to lie from {span}{unit}"
    elif reason == "confounded":
        verdict = "trades against the fitted action: either can be changed to offset the other"
    elif reason == "idle":
        verdict = "cannot be seen, because no action is in force in these days"
    elif estimate.status == "unidentified":
        verdict = f"cannot be told: the data accept all of the search range, {span}"
    elif estimate.open_ends == ("lower",):
        verdict = f"is at most {estimate.upper:.3g}, and the data give no lower bound"
    elif estimate.open_ends == ("upper",):
        verdict = f"is at least {estimate.lower:.3g}, and the data give no upper bound"
    elif estimate.upper > _BARE_RATIO * estimate.lower:
        verdict = f"is barely known: it may be anywhere from {span}"
    elif estimate.status != "identified":
        return f"{_label(rate)} lies from {span}. {estimate.note}"
    elif estimate.upper > _LOOSE_RATIO * estimate.lower:
        verdict = f"is known only loosely, from {span}"
    else:
        return None
    return f"{_label(rate)} {verdict}. {_remedy(rate, reason)}"


def findings_of(
    optimum: Optimum, parameters: dict[str, Estimate], correlations: Correlations
) -> tuple[str, ...]:
    held = optimum.form.held
    derived = optimum.problem.held.keys() - held.keys()
    shown = parameters.keys() - derived
    rates = [rate for rate in optimum.predictor.model.rates if rate.name in shown]
    reasons = {name: prior.reason for name, prior in held.items()}
    verdicts = {r: _verdict(r, parameters[r.name], reasons.get(r.name)) for r in rates}
    pinned = [_label(r) for r in rates if verdicts[r] is None and r.name not in held]
    findings = [f"The data pin down {', '.join(pinned)}."] if pinned else []
    findings += [verdict for verdict in verdicts.values() if verdict]
    if derived:
        findings.append(
            "λ1 and λ2 come from the disease's generation time and fatality, not from the counts."
        )
    labels = _OTHER_LABELS | {rate.name: rate.symbol for rate in rates}
    for (i, first), (j, second) in itertools.combinations(enumerate(correlations.names), 2):
        value = correlations.matrix[i, j]
        if abs(value) >= _STRONG_CORRELATION and not derived:
            findings.append(
                f"{labels[first]} trades against {labels[second]} (correlation {value:+.2f}): "
                "outside knowledge of one would narrow the other."
            )
    return tuple(findings)
