"""Why a run differs from history in a way that a reader does not expect."""

from collections.abc import Iterator

import numpy as np

from calib.control.constant import HISTORY, NONE
from calib.digits import number
from calib.loop.outcomes import Outcome
from calib.models.model import ALPHA
from calib.scenarios.epidemic import Epidemic
from calib.scenarios.runs import Run
from calib.scenarios.scenario import Measures

_NOTABLE_SHARE = 0.01


def reasons_for(epidemic: Epidemic, run: Run, history: Run) -> Iterator[str]:
    if epidemic.model.action_for is None and (run.controller == NONE.name or run.scenario.lift):
        yield from _transmission_rose(epidemic, run)
    if run.controller == HISTORY.name and not run.scenario.lift:
        yield from _reversal(run, history)
        if len(run.paths["action"].estimate) > epidemic.days and not run.scenario.rewrites_history:
            last = epidemic.date_of(epidemic.days - 1)
            yield f"After {last} this is not what happened, but the fit with its last action held."
    if _moves(run, "cases", 1) or _moves(run, "deaths", 1):
        yield from _imported(run, history)
    if run.scenario.vaccination:
        yield "calib has no ages, so it understates the deaths that vaccines avert in the old."
    if _moves(run, "cases", -1) and _moves(run, "infections", 1):
        yield (
            "This run has more infections than history but fewer reported cases, because its "
            "epidemic comes earlier, when a smaller share of infections was reported. Compare "
            "infections or deaths."
        )


def _moves(run: Run, outcome: str, sign: int) -> bool:
    """Whether the figure that tables show differs from history that way, by one person or more."""
    gap = run.differences.get(outcome, Outcome(None))
    return sign * ((gap.estimate if gap.median is None else gap.median) or 0) >= 1


def _imported(run: Run, history: Run) -> Iterator[str]:
    """In a small outbreak, the imports that only a controller faces can outweigh its effect."""
    days = len(run.paths["action"].estimate)
    imported = run.limits.imports * (days - (run.hand_over_day or days))
    infected = history.outcomes.get("infections", history.outcomes["cases"]).estimate or 0
    if imported > _NOTABLE_SHARE * infected:
        yield (
            f"This run faces {number(imported)} imported infections, and history, with "
            f"{number(infected)} infections in all, faces none. --imports 0 compares them fairly."
        )


def _transmission_rose(epidemic: Epidemic, run: Run) -> Iterator[str]:
    alpha = epidemic.best.rates[:, ALPHA]
    beats_history = not run.is_steered and (_moves(run, "deaths", -1) or _moves(run, "cases", -1))
    if beats_history or (alpha - alpha[0]).mean() > 0:
        yield (
            f"{epidemic.model.title} has no fitted action to remove, so ending measures holds "
            f"transmission at its first value. The fit later rose to {alpha.max() / alpha[0]:.2g} "
            "times that, so this run may understate an epidemic without measures, and even do "
            "better than history. Use --model sirdq for that question."
        )


def _direction(measures: Measures) -> int:
    """1 if the measures are only earlier or stronger, -1 if only later or weaker, or else 0."""
    days = (measures.shift, *measures.move.values())
    scales = (measures.scale, *measures.strength.values(), *(0 for _ in measures.drop))
    signs = {*(-np.sign(days)), *np.sign(np.subtract(scales, 1))} - {0}
    return int(signs.pop()) if len(signs) == 1 and not measures.schedule else 0


def _reversal(run: Run, history: Run) -> Iterator[str]:
    """Earlier or stronger measures that cost lives, or later or weaker ones that save them."""
    measures = run.scenario.measures
    sign = 0 if run.scenario.vaccination else _direction(measures)
    if not (sign and run.dates and _moves(run, "deaths", sign)):
        return
    lead = sign * (history.paths["deaths"].estimate - run.paths["deaths"].estimate)
    day, (fewer, more) = int(lead.argmax()), ("fewer", "more")[::sign]
    said = [f"This run ends with {more} deaths than history."]
    if lead[day] >= 1:
        said.append(
            f"Up to {run.dates[day]} it has {number(lead[day])} {fewer}, but that leaves {fewer} "
            f"people immune for what follows. --until {run.dates[day]} ends the comparison there."
        )
    if measures.shift:
        said.append(
            "A shift also moves every easing, and so the last wave, while the run's last date "
            "stays where it is."
        )
    elif measures.move:
        said.append("Each measure carries with it any easing that was fitted before the next one.")
    yield " ".join(said)
