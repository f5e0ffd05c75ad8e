"""Numbers by day: the days they cover, and sums of parts that skip days, stop or are renamed."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from calib.arrays import Codes, Floats, Ints
from calib.digits import figure
from calib.reading.dates import as_date
from calib.reading.vocabulary import mentions
from calib.spelling import quoted

# A kind of event, and a description of one of them.
Remark = tuple[str, str]

# Where this many were due, none at all has a chance of under one in 20,000 (Poisson).
IMPLAUSIBLY_MANY = 10
# Where fewer than this are due, a day with none is common.
_FEW = 3
_WEEK = 7
# Months differ in length by a tenth.
_SAME_STEP = 0.11
NO_NAME = "(blank)"
# A successor's first total is at least this share of its forerunner's last.
_SAME_TOTAL = 0.9
_NEARBY_DATES = 3
# A part that lacks this many last dates, or fewer, is late and has not stopped.
_LATE_DATES = 2
# A day's sum of new counts stands if less than this share of it is missing.
_NEGLIGIBLE = 0.05


@dataclass(frozen=True)
class Tally:
    """Numbers by day, in order. New counts are NaN where a row has none; others are all known."""

    days: Codes
    values: Floats

    def __len__(self) -> int:
        return len(self.days)

    def __getitem__(self, kept: np.ndarray) -> "Tally":
        return Tally(self.days[kept], self.values[kept])

    @property
    def known(self) -> "Tally":
        return self[~np.isnan(self.values)]

    def filled_from(self, other: "Tally") -> "Tally":
        """This tally, and the other on the days that this one lacks."""
        days, first = np.unique(np.concatenate([self.days, other.days]), return_index=True)
        return Tally(days, np.concatenate([self.values, other.values])[first])

    def ratio_to(self, other: "Tally") -> float | None:
        """This tally over the other, on the days that they share. None if those show nothing."""
        _, here, there = np.intersect1d(self.days, other.days, True, return_indices=True)
        both = np.stack([self.values[here], other.values[there]])
        above, below = np.abs(both[:, ~np.isnan(both).any(axis=0)]).sum(axis=1)
        return float(above / below) if below else np.inf if above else None

    def uncounted_days(self) -> Ints:
        """The days between the first and last count that no count covers.

        A new count covers the days since the row before, unless the rows keep a period and some
        are missing: then it covers one period.
        """
        days, new = self.days, self.values
        if len(days) < 2:
            return np.empty(0, dtype=int)
        steps = np.diff(days)
        period = int(np.sort(steps)[(len(steps) - 1) // 2])
        is_periodic = (
            period == 1
            or (period == _WEEK and not np.any(steps % _WEEK))
            or (len(steps) > 3 and np.mean(np.abs(steps - period) <= _SAME_STEP * period) >= 0.7)
        )
        # A date that is merely off by some days leaves no whole period out.
        periods = np.round(steps / period)
        is_gap = (
            is_periodic & (periods > 1) & (np.abs(steps / period - periods) <= _SAME_STEP * periods)
        )
        if period == 1 and _catches_up(days, new, is_gap):
            is_gap[:] = False
        covered = np.where(np.isnan(new[1:]), 0, np.where(is_gap, period, steps))
        missing = np.flatnonzero(covered < steps)
        found = [np.arange(days[i] + 1, days[i + 1] - covered[i] + 1) for i in missing]
        every = np.concatenate([np.empty(0, dtype=int), *found])
        counted = self.known.days
        return every[(every > counted[0]) & (every < counted[-1])] if len(counted) else every[:0]

    def quiet_days(self, *, is_list: bool) -> Ints:
        """In a file that writes no zeros, the days without a row on which none were likely.

        A list by group or place leaves out such days by custom, so less is asked of it.
        """
        absent = np.setdiff1d(self.uncounted_days(), self.days)
        after = np.searchsorted(self.days, absent)
        due = (self.values[after - 1] + self.values[after]) / 2
        return absent[due < (IMPLAUSIBLY_MANY if is_list else _FEW)]


EMPTY = Tally(np.empty(0, dtype=np.int32), np.empty(0))


def _catches_up(days: Codes, new: Floats, is_gap: np.ndarray) -> bool:
    """Whether some weekday never has a row, and the report after it is larger to match."""
    if is_gap.sum() < 2 or len(np.unique(days % _WEEK)) == _WEEK or is_gap.all():
        return False
    counts = np.nan_to_num(new[1:])
    halfway = (1 + np.diff(days)[is_gap].mean()) / 2
    return bool(counts[is_gap].mean() > 0.75 * halfway * counts[~is_gap].mean())


@dataclass(frozen=True)
class Sum:
    """`ended` names the parts that went on under another name, or within another part."""

    tally: Tally
    remarks: list[Remark]
    ended: set[str]


def plain_sum(parts: Collection[Tally]) -> Tally:
    """The sum of each day's rows, whatever is missing."""
    days, which = np.unique(np.concatenate([part.days for part in parts]), return_inverse=True)
    values = np.nan_to_num(np.concatenate([part.values for part in parts]))
    return Tally(days, np.bincount(which, values).astype(float))


def add_new(parts: Mapping[str, Tally], *, is_sparse: bool, blank_is_small: bool) -> Sum:
    """A day is unknown if a part that matters has no count for it.

    Cases that are assigned to no place or group often have a row only when there are some.
    In a list that `is_sparse`, so does every part.
    """
    days = np.unique(np.concatenate([part.days for part in parts.values()]))
    sums, missing, known = np.zeros(len(days)), np.zeros(len(days)), np.zeros(len(days), dtype=bool)
    firsts = {int(part.days[0]) for part in parts.values()}
    remarks: list[Remark] = []
    ended = set()
    for name, part in parts.items():
        at, is_known = np.searchsorted(days, part.days), ~np.isnan(part.values)
        sums[at[is_known]] += part.values[is_known]
        known[at[is_known]] = True
        is_unassigned = name in (NO_NAME, "NA") or mentions(name, "unassigned")
        if (not is_known.all() or at[-1] - at[0] >= len(at)) and not is_unassigned:
            counted = Tally(part.days, np.nan_to_num(part.values)) if blank_is_small else part
            lacking, due = _lacking(counted, days, is_sparse)
            missing[np.searchsorted(days, lacking)] += due
        if not (is_known[0] and is_known[-1]):
            remarks.append(("edge", f"{quoted(name)} starts or ends with blanks, counted as none"))
        if at[-1] + 1 == len(days):
            continue
        if int(days[at[-1] + 1]) in firsts:
            ended.add(name)
        elif part.values[-1] >= IMPLAUSIBLY_MANY and not (is_sparse or is_unassigned):
            stop = f"{quoted(name)} has no rows after {as_date(part.days[-1])}"
            remarks.append(("stop", f"{stop}, so later counts are without it"))
    is_lost = missing > _NEGLIGIBLE * np.abs(sums)
    if lost := int((is_lost & known).sum()):
        others = f"the others' {figure(sums[is_lost].sum())} are left out too"
        remarks.append(("lost", f"days on which a part has no count: {lost:,}; {others}"))
    if few := int(((missing > 0) & ~is_lost).sum()):
        remarks.append(("slight", f"days counted without a small part that has no count: {few:,}"))
    return Sum(Tally(days, np.where(known & ~is_lost, sums, np.nan)), remarks, ended)


def _lacking(part: Tally, days: Codes, is_sparse: bool) -> tuple[Ints, Floats]:
    """The sum's days for which a part has no count, and about how many were due on each."""
    known, lacking = part.known, np.intersect1d(part.uncounted_days(), days)
    after = np.searchsorted(known.days, lacking)
    due = np.minimum(known.values[after - 1], known.values[after])
    # Lists of new counts often leave out the days that had none.
    is_blank = np.isin(lacking, part.days)
    counts = is_blank | ((due >= IMPLAUSIBLY_MANY) & (not is_sparse))
    return lacking[counts], due[counts]


def add_totals(parts: Mapping[str, Tally], carries: Callable[[str, int, bool], bool]) -> Sum:
    """A part adds nothing before its first report, and a day that it skips is unknown.

    Once it stops, its last total is carried on, unless the other parts took it over.
    `carries(name, day, seems_so)` has the last word on that.
    """
    days = np.unique(np.concatenate([part.days for part in parts.values()]))
    totals, is_unknown = np.zeros(len(days)), np.zeros(len(days), dtype=bool)
    spells = list(_spells(parts, days))
    for spell in spells:
        span, own = slice(spell.first, spell.after), spell.tally
        if len(own) == spell.after - spell.first:
            totals[span] += own.values
            continue
        totals[span] += np.interp(days[span], own.days, own.values)
        following = np.searchsorted(own.days, days[span])
        is_skipped = own.days[following] != days[span]
        is_unknown[span] |= is_skipped & (own.values[following] != own.values[following - 1])
    rises, remarks, ended = np.diff(totals, prepend=0), [], set()
    stops = sorted({spell.after for spell in spells} - {len(days)})
    renamed, newcomers = _renamings(spells)
    for at in stops:
        stopping = [spell for spell in spells if spell.after == at and spell.last]
        unmatched = [spell for spell in stopping if spell not in renamed]
        arriving = [spell for spell in newcomers if spell.first == at]
        if sum(it.opening for it in arriving) >= _SAME_TOTAL * sum(it.last for it in unmatched):
            unmatched = []
        missed, unclear = _missed(unmatched, rises, at, stops)
        for spell in sorted(stopping, key=lambda spell: spell.last):
            stop = f"{quoted(spell.name)} stops at {figure(spell.last)} on {as_date(days[at - 1])}"
            is_carried = carries(spell.name, int(days[at]), spell in missed)
            if (is_carried or spell in unclear) and at + _LATE_DATES >= len(days):
                is_unknown[at:] = True
                remarks.append(("late", f"{stop}, so the sum is unknown after that"))
            elif is_carried:
                totals[at : _resumed(spell, newcomers, len(days))] += spell.last
                remarks.append(("carried", f"{stop}, and later sums keep that total for it"))
            else:
                ended.add(spell.name)
                remarks.append(("ended", f"{stop}, and was taken to go on within other parts"))
    if 2 * is_unknown.sum() > len(days):
        cause = f"the parts report on different days, so {is_unknown.sum():,} of {len(days):,}"
        remarks.append(("skipped", f"{cause} dates have no sum"))
    ended -= {spell.name for spell in spells if spell.after == len(days)}
    return Sum(Tally(days, totals)[~is_unknown], remarks, ended)


@dataclass(frozen=True, eq=False)
class _Spell:
    """A part's reports under one name, from the sum's date number `first` to before `after`."""

    name: str
    tally: Tally
    first: int
    after: int

    @property
    def last(self) -> float:
        return float(self.tally.values[-1])

    @property
    def opening(self) -> float:
        return float(self.tally.values[0])

    @property
    def pace(self) -> float:
        """The rise from one report to the next, at the end."""
        values = self.tally.values[-_NEARBY_DATES - 1 :]
        return float(abs(np.diff(values).mean())) if len(values) > 1 else self.last

    def may_lead_to(self, later: "_Spell") -> bool:
        """Whether a later part starts about where this one would have got to."""
        reach = self.last + 3 * (self.pace + 1) * (later.first - self.after + 1)
        return later.first >= self.after and _SAME_TOTAL * self.last <= later.opening <= reach


def _spells(parts: Mapping[str, Tally], days: Codes) -> Iterator[_Spell]:
    """Each part, cut where others stood in for it for a while."""
    positions = {name: np.searchsorted(days, part.days) for name, part in parts.items()}
    arriving, is_an_end = np.zeros(len(days)), np.zeros(len(days), dtype=bool)
    for name, at in positions.items():
        arriving[at[0]] += parts[name].values[0]
        is_an_end[at[-1]] = True
    for name, at in positions.items():
        gaps = np.flatnonzero(np.diff(at) > 1)
        least = np.maximum(_SAME_TOTAL * parts[name].values[gaps], 1)
        cuts = gaps[(arriving[at[gaps] + 1] >= least) & is_an_end[at[gaps + 1] - 1]] + 1
        for own in np.split(np.arange(len(at)), cuts):
            yield _Spell(name, parts[name][own], int(at[own[0]]), int(at[own[-1]]) + 1)


def _missed(
    stopping: list[_Spell], rises: Floats, at: int, stops: list[int]
) -> tuple[list[_Spell], list[_Spell]]:
    """The parts whose totals the sum falls short by, and those too small to tell of."""
    nearby = range(max(at - _NEARBY_DATES, 1), min(at + _NEARBY_DATES + 1, len(rises)))
    usual = np.array([rises[i] for i in nearby if i not in stops] or [0.0])
    pace = float(np.median(usual))
    shortfall, noise = pace - rises[at], min(np.ptp(usual), pace / 2)
    missed = []
    for spell in sorted(stopping, key=lambda spell: abs(spell.last - shortfall)):
        if noise < spell.last < 2 * shortfall:
            missed.append(spell)
            shortfall -= spell.last
    return missed, [spell for spell in stopping if spell.last <= noise]


def _renamings(spells: list[_Spell]) -> tuple[set[_Spell], list[_Spell]]:
    """The parts that go on next day under another name, and the late starters that follow none."""
    arriving: dict[int, list[_Spell]] = {}
    for spell in spells:
        if spell.first:
            arriving.setdefault(spell.first, []).append(spell)
    renamed = set()
    for spell in sorted(spells, key=lambda spell: -spell.last):
        if others := arriving.get(spell.after):
            due = spell.last + spell.pace
            nearest = min(others, key=lambda other: abs(other.opening - due))
            if spell.may_lead_to(nearest):
                renamed.add(spell)
                others.remove(nearest)
    return renamed, [spell for first in sorted(arriving) for spell in arriving[first]]


def _resumed(stopped: _Spell, newcomers: list[_Spell], end: int) -> int:
    """When a part that stopped comes back under another name, if it does."""
    later = (it for it in newcomers if it.first > stopped.after and it.opening >= stopped.last)
    return next((it.first for it in later if stopped.may_lead_to(it)), end)
