"""Steer epidemics that are not calib's: python -m benchmarks.steering [plants|bands|covasim].

The constants were chosen on seeds from 1000 up, and those scored start at 0. `covasim` needs that
package. Only the plants whose limit the oracle holds are counted.
"""

import argparse
import copy
import datetime as dt
import logging
import time
from pathlib import Path

import numpy as np

import calib
from benchmarks import outside_plants as plants
from benchmarks.markdown import table
from benchmarks.outside_plants import WEEK, WEEKS, Outbreak, steer

# The cheapest setting that held the limit in 95% of the plants from seed 1000 up.
ON_AND_OFF = (0.5, 0.25, 0.1)


def fit_of(outbreak: Outbreak, is_surveyed: bool, kept: Path | None) -> calib.Fit:
    path = kept and kept / f"{outbreak.seed}-{is_surveyed:d}.json"
    if path and path.exists():
        return calib.read_fit(path)
    fit = plants.fit_of(outbreak, is_surveyed)
    if path:
        fit.save(path)
    return fit


def holdable(seeds: range) -> list[Outbreak]:
    return [own for own in map(Outbreak, seeds) if scored(own, plants.oracle).worst <= 1]


def scored(outbreak: Outbreak, rule: object) -> plants.Score:
    return steer(copy.deepcopy(outbreak), rule)


def on_plants(seeds: range, kept: Path | None) -> str:
    rules = {
        "oracle": lambda own: plants.oracle,
        "never change": lambda own: plants.never_change,
        "on and off": lambda own: plants.on_and_off(*ON_AND_OFF),
        "predictive": lambda own: plants.advised(fit_of(own, True, kept), own),
        "predictive, fatality 0.4% to 1.4%": lambda own: plants.advised(
            fit_of(own, False, kept), own
        ),
    }
    outbreaks, rows, least = holdable(seeds), [], None
    for name, rule in rules.items():
        scores = [scored(own, rule(own)) for own in outbreaks]
        action = np.mean([score.mean_action for score in scores])
        least = least or action
        changes, moved = np.median([(score.changes, score.moved) for score in scores], axis=0)
        held = f"{sum(score.worst <= 1 for score in scores)} of {len(scores)}"
        rows.append((name, held, f"{action / least:.3f}", f"{changes:g}", f"{moved:.2f}"))
    header = ("rule", "limit held", "action over the oracle's", "changes", "sum of their sizes")
    return f"{table(header, rows)}\n\nA decision takes {seconds(outbreaks[0], kept):.3f} s."


def seconds(outbreak: Outbreak, kept: Path | None) -> float:
    """The slowest after the first, with the counts that it takes in."""
    rule, times = plants.advised(fit_of(outbreak, True, kept), outbreak), []

    def timed(now: Outbreak) -> float:
        start, action = time.process_time(), rule(now)
        times.append(time.process_time() - start)
        return action

    scored(outbreak, timed)
    return max(times[1:])


def bands(seeds: range, kept: Path | None) -> str:
    """A realistic replay made at the hand-over, beside what then happened under the same law."""
    found = {"smc": [], "predictive": []}
    for outbreak in holdable(seeds):
        fit = fit_of(outbreak, True, kept)
        days = [fit.fitted.date[-1] + dt.timedelta(day) for day in (1, WEEK * WEEKS)]
        for name, rows in found.items():
            score = scored(outbreak, plants.advised(fit, outbreak, name))
            gains = plants.gains_for(name, outbreak.limit)
            since = calib.replay(
                fit, name, gains=gains, start=days[0], until=days[1], conditions="realistic"
            )[0].since_hand_over
            index, deaths, points = since["mean_policy_index"], since["deaths"], score.mean_action
            rows.append(
                (
                    index.lower <= 100 * points <= index.upper,
                    deaths.lower <= score.deaths <= deaths.upper,
                    index.upper - index.lower,
                    100 * points - index.median,
                    deaths.upper / deaths.lower,
                )
            )
    header = ("law", "action in band", "width", "over the median", "deaths in band", "width")
    return table(header, [_coverage(name, np.array(rows)) for name, rows in found.items()])


def _coverage(name: str, rows: np.ndarray) -> tuple[str, ...]:
    action, deaths = (f"{held:.0f} of {len(rows)}" for held in rows[:, :2].sum(axis=0))
    width, excess, fold = np.median(rows[:, 2:], axis=0)
    return name, action, f"{width:.0f} points", f"{excess:+.1f} points", deaths, f"{fold:.1f}-fold"


def on_covasim(seeds: range, kept: Path | None) -> str:
    from examples import steer_covasim as covasim

    rows = []
    for seed in seeds:
        town = covasim.first_wave(seed)
        limit, first, unchanged = 1.25 * town.worst_week(), len(town.actions), copy.deepcopy(town)
        covasim.steer(town, calib.Advisor(covasim.fit_of(town), gains={"weekly_infections": limit}))
        unchanged.run(unchanged.actions[-1], WEEK * WEEKS)
        figures = [
            (own.worst_week(first) / limit, np.mean(own.actions[first:]))
            for own in (town, unchanged)
        ]
        rows.append((str(seed), *(f"{value:.2f}" for value in np.ravel(figures))))
    header = ("seed", "worst week over the limit", "mean action", "never changing", "its action")
    return table(header, rows)


if __name__ == "__main__":
    parts = {"plants": (on_plants, 66), "bands": (bands, 32), "covasim": (on_covasim, 12)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--fits", type=Path, help="a folder that keeps the fits between runs")
    given = parser.parse_args()
    logging.disable(logging.WARNING)
    part, runs = parts[given.part]
    print(part(range(given.first, given.first + (given.runs or runs)), given.fits))
