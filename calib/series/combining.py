"""One place's numbers from its rows, its groups and its parts, with no one counted twice."""

from collections.abc import Callable, Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from calib.arrays import Codes
from calib.errors import InputError
from calib.reading.dates import as_date, looks_like_date
from calib.reading.headers import GROUP
from calib.reading.meanings import age_range
from calib.reading.numerals import is_blank
from calib.reading.places import Place
from calib.reading.records import Column, Records
from calib.reading.vocabulary import mentions, names_a_sum
from calib.series.tallies import EMPTY, NO_NAME, Remark, Tally, add_new, add_totals, plain_sum
from calib.series.wholes import CLOSE, named_totals, refuse_nested, sum_among, without_held_ages
from calib.spelling import listed, quoted

# Rows with no smaller place that hold less than this share of the named parts are one more part.
_UNASSIGNED = 0.5
# The kind of remark that says how rows were combined, and raises no doubt.
ROUTINE = "routine"


@dataclass(frozen=True)
class _Level:
    """Something that is split: a place into smaller ones, or a place's rows into groups."""

    key: Hashable
    name: str
    place: Place | None = None


@dataclass(frozen=True)
class Combining:
    """Combines one `column`. The others share its `verdicts`, so the first decides about a part.

    `standing` gives, for a place that was summed, the parts that make it up in the end.
    """

    records: Records
    column: Column
    remarks: list[Remark] = field(default_factory=list)
    standing: dict[Place, list[Place]] = field(default_factory=dict)
    verdicts: dict[Hashable, Any] = field(default_factory=dict)

    def tallies(self, place: Place) -> dict[str, Tally]:
        columns = self.records.columns.items()
        return {role: replace(self, column=column)._tally(place) for role, column in columns}

    def _tally(self, place: Place) -> Tally:
        if self.column.counts == "cases":
            return plain_sum([self._numbers(self.column.entries(place.every_key))])
        stated = self._grouped(sorted(place.stated), place)
        blank = self._grouped([it for it in place.keys if it not in place.stated], (place, NO_NAME))
        own = stated if len(stated) else blank
        is_split = place.parts or (len(stated) and len(blank))
        if not is_split or (len(own) and self.verdicts.get((place, "is enough"))):
            return own
        try:
            before = len(self.remarks)
            parts = {part.label: self._tally(part) for part in place.parts.values()}
            return self._combined(_Level(place, place.label, place), stated, blank, parts, before)
        except _UnclearError:
            raise
        except InputError as error:
            if not (len(stated) or _outweighs(blank, self.column, place)):
                raise
            cause = str(error).partition(". ")[0]
            self._say("unchecked", f"{place.label} was not checked against its parts: {cause}")
            return own

    def _numbers(self, entries: Codes) -> Tally:
        return Tally(self.column.rows.days[entries], self.column.numbers(entries))

    def _say(self, kind: str, message: str) -> None:
        self.remarks.append((kind, message))

    def _decided(self, key: Hashable, decide: Callable[[], Any]) -> Any:
        """A verdict that has remarks to make, and so is reached only once."""
        if key not in self.verdicts:
            self.verdicts[key] = decide()
        return self.verdicts[key]

    def _grouped(self, keys: Sequence[int], group: Hashable, depth: int = 0) -> Tally:
        """The rows of one place or `group`, which `depth` of the columns of groups have split."""
        if not keys:
            return EMPTY
        table = self.column.rows.place_keys
        splits = [role for role in table[keys[0]] if role.startswith(GROUP)]
        if depth == len(splits):
            return self._once_a_day(self.column.entries(keys), has_groups=bool(splits))
        by_label: dict[str, list[int]] = {}
        for key in keys:
            text = " ".join(table[key][splits[depth]].split())
            label = "total" if names_a_sum(text, of_groups=True) else text
            by_label.setdefault(NO_NAME if is_blank(text) else label, []).append(key)
        before = len(self.remarks)
        parts = {it: self._grouped(own, (group, it), depth + 1) for it, own in by_label.items()}
        stated, blank = parts.pop("total", EMPTY), parts.pop(NO_NAME, EMPTY)
        split = _Level((group, depth), quoted(splits[depth].removeprefix(GROUP)))
        return self._combined(split, stated, blank, parts, before)

    def _once_a_day(self, entries: Codes, *, has_groups: bool) -> Tally:
        """One number a day from the rows of one place and group."""
        every, is_new = self._numbers(entries), self.column.counts == "new"
        is_known = ~np.isnan(every.values)
        if not is_known.any():
            return EMPTY
        known, has_batches = every[is_known], self.column.rows.header.layout.batches
        if is_new and (has_batches or (has_groups and self.records.has_split_rows)):
            if has_batches and (known.values < 0).any():
                self._say("withdrawn", "negative rows are withdrawn cases, and were left out")
                known = Tally(known.days, np.maximum(known.values, 0))
            if len(known := plain_sum([known])) < is_known.sum():
                self._say("split", "rows that share a date and a group were added up as well")
        elif (np.diff(known.days) == 0).any():
            known = self._without_repeats(entries[is_known], known)
        return known.filled_from(every[~is_known]) if is_new and not is_known.all() else known

    def _without_repeats(self, entries: Codes, known: Tally) -> Tally:
        repeated, labels = np.flatnonzero(np.diff(known.days) == 0), self.records.lead.told_apart_by
        is_split = bool(labels) and (self.column.counts == "new" or 4 * len(repeated) >= len(known))
        # Releases, which differ in a date, may well agree.
        if is_split and not all(map(looks_like_date, labels.values())):
            raise self.column.duplicates(*entries[repeated[0] :][:2])
        is_empty = (known.values == 0) & np.isin(known.days, known.days[known.values != 0])
        is_empty &= not is_split
        kept = self.column.once_each(entries[~is_empty])
        if is_empty.any():
            first_day = as_date(known.days[is_empty][0])
            self._say("zero", f"a second row for {first_day} has zero, and was left out")
        if (count := np.sum(~is_empty) - len(kept)) and self.column is self.records.lead:
            self._say("repeat", f"rows that repeat a date and its counts, used once: {count:,}")
        return self._numbers(kept)

    def _combined(
        self, level: _Level, stated: Tally, blank: Tally, parts: Mapping[str, Tally], before: int
    ) -> Tally:
        """The whole, from rows called a total, rows with no name, and named parts.

        The remarks from number `before` on are about the parts.
        """
        parts = {name: part for name, part in parts.items() if len(part)}
        empty = sorted(self.verdicts.setdefault((level.key, "parts"), set(parts)) - parts.keys())
        if len(stated) and len(blank):
            parts[NO_NAME], blank = blank, EMPTY
        if not parts:
            return stated if len(stated) else blank
        if level.place is None:
            parts, remarks = without_held_ages(self._one_split(level, parts))
            self.remarks.extend(remarks)
        totals = self._decided((level.key, "totals"), lambda: self._totals(level, parts))
        for name in totals:
            stated = stated.filled_from(parts.pop(name, EMPTY))
        is_a_part = partial(self._is_a_part, level, blank, parts)
        if len(blank) and parts and self._decided((level.key, "blank"), is_a_part):
            parts[NO_NAME], blank = blank, EMPTY
        whole = blank.filled_from(stated)
        if not parts:
            return whole
        about_parts = len(self.remarks)
        summed = self._added(level, parts, has_whole=bool(len(whole)))
        if not len(whole):
            if empty:
                without = f"is summed without {listed(empty)}, where it is blank"
                self._say("blank", f"{quoted(self.column.title)} {without}")
            return summed
        if level.place and totals:
            self.standing[level.place] = _places(level.place, totals[:1])
        elif level.place:
            self.standing.pop(level.place, None)
        filled = whole.filled_from(_usable(whole, summed, is_new=self.column.counts == "new"))
        if len(filled) == len(whole):
            kept = [remark for remark in self.remarks[before:about_parts] if remark[0] == "total"]
            self.remarks[before:] = kept
        self.verdicts.setdefault((level.key, "is enough"), len(filled) == len(whole) and not totals)
        self._decided((level.key, "checked"), lambda: self._check(level, whole, summed, filled))
        return filled

    def _one_split(self, level: _Level, parts: dict[str, Tally]) -> dict[str, Tally]:
        """By age and by something else, such as sex, the same people would be counted twice."""
        named = [name for name in parts if name != NO_NAME and not mentions(name, "unassigned")]
        ages, others = (
            [name for name in named if bool(age_range(name)) is is_age] for is_age in (True, False)
        )
        if len(ages) < 2 or len(others) < 2:
            return parts
        by_age, by_other = (plain_sum([parts[name] for name in split]) for split in (ages, others))
        is_by_sex = all(mentions(name, "sexes") for name in others)
        is_again = (by_other.ratio_to(by_age) or 0) > _UNASSIGNED
        spare = ages if is_by_sex else others if is_again else []
        if left := self.verdicts.setdefault((level.key, "split"), spare):
            self._say("split", f"{listed(left)} split the same people again, and were not added")
        return {name: part for name, part in parts.items() if name not in left}

    def _added(self, level: _Level, parts: Mapping[str, Tally], *, has_whole: bool) -> Tally:
        def carries(name: str, day: int, seems_so: bool) -> bool:
            is_total = self.column is not self.records.columns.get("active")
            return is_total and self.verdicts.setdefault((level.key, name, day), seems_so)

        if self.column.counts == "new":
            is_sparse = level.place is None and not self.records.lead.has_zero
            is_withheld = bool(self.column.suppressed)
            summed = add_new(parts, is_sparse=is_sparse, blank_is_small=is_withheld)
        else:
            summed = add_totals(parts, carries)
        if self.column is self.records.lead:
            self.remarks.extend(summed.remarks)
        elif not has_whole:
            # Other counts follow the first where a part stops, so that is said once.
            self.remarks.extend(it for it in summed.remarks if it[0] in ("lost", "skipped"))
        if level.place is None:
            self._say(ROUTINE, f"the rows of each date were added up over {level.name}")
        elif not has_whole:
            refuse_nested(level.place)
            self.standing.setdefault(level.place, _places(level.place, parts.keys() - summed.ended))
            if len(parts) > 1:
                self._say(ROUTINE, f"{level.name} is the sum of {listed(parts, 4)}")
        return summed.tally

    def _totals(self, level: _Level, parts: Mapping[str, Tally]) -> list[str]:
        """The parts that are really the whole, by their names and numbers or by numbers alone."""
        found = named_totals(level.place, parts) if level.place else []
        if not found and (match := sum_among(parts, is_new=self.column.counts == "new")):
            name, is_proven = match
            if is_proven or name == "0":
                found = [name]
            else:
                doubt = f"{quoted(name)} is about the sum of the other parts, and was added to them"
                self._say("total", f"{doubt}; if it is their total, choose it or remove its rows")
        for name in map(quoted, found):
            self._say("total", f"{name} stands for the whole, so it was not added to the parts")
        return found

    def _is_a_part(self, level: _Level, blank: Tally, parts: Mapping[str, Tally]) -> bool:
        share = blank.ratio_to(plain_sum(parts.values()))
        if share is None or abs(share - 1) <= CLOSE or (share > 1 and level.place):
            return False
        if share > _UNASSIGNED and level.place:
            raise _UnclearError(
                f"The rows of {level.name} that name no smaller place hold {share:.0%} of those "
                "that do, so they may be its total or one more part. Write 'Total' or 'Unknown' "
                "in their blank cells."
            )
        what = f"of {level.name} with no smaller place" if level.place else f"with no {level.name}"
        cause = f"the rows {what} are not the others' total"
        self._say("unassigned", f"{cause}, so they were added as one more part")
        return True

    def _check(self, level: _Level, whole: Tally, summed: Tally, filled: Tally) -> None:
        share, added = whole.ratio_to(summed), np.setdiff1d(filled.days, whole.days)
        name = level.name if level.place else f"the total over {level.name}"
        if share is not None and share < 1 - CLOSE:
            self._say("short", f"{name} has only {share:.0%} of the sum of its parts, yet was used")
        elif share is not None:
            own = f"{name} has a total of its own; its parts, which make {1 / share:.0%} of it"
            self._say(ROUTINE, f"{own}, were not added")
        if len(added):
            cause = f"dates on which {name} has no row of its own, and its parts stand for it"
            self._say("filled", f"{cause}: {len(added):,}, the first on {as_date(added[0])}")
        if (unused := len(np.setdiff1d(summed.days, filled.days))) > len(filled) / 2:
            cause = f"dates left out, as only parts of {name} have rows and those do not make it up"
            self._say("unused", f"{cause}: {unused:,}")


class _UnclearError(InputError):
    """Own rows that cannot be told to be a total or a part."""


def _places(whole: Place, labels: Collection[str]) -> list[Place]:
    return [part for part in whole.parts.values() if part.label in labels]


def _outweighs(own: Tally, column: Column, place: Place) -> bool:
    """Whether rows are large enough to be the total, by those of the parts' cells that are read."""
    largest = 0.0
    for part in place.parts.values():
        values = column.values[column.cells.codes[column.entries(part.every_key)]]
        largest += values[np.isfinite(values)].max(initial=0)
    return bool(len(own) and np.nanmax(own.values) >= (1 - CLOSE) * largest)


def _usable(whole: Tally, summed: Tally, *, is_new: bool) -> Tally:
    """The days on which the sum of the parts can stand for the whole."""
    share = whole.ratio_to(summed)
    if share is not None and abs(share - 1) <= CLOSE:
        return summed
    if is_new:
        return summed if share is None else EMPTY
    # A total must carry on from the whole's last, and lead up to its next.
    following = np.searchsorted(whole.days, summed.days)
    floor = np.concatenate(([0], whole.values))[following] * (1 - CLOSE)
    ceiling = np.concatenate((whole.values, [np.inf]))[following] * (1 + CLOSE)
    is_after = following == len(whole)
    if is_after.any() and summed.values[is_after][0] < floor[-1]:
        floor[is_after] = np.inf
    fits = (floor <= summed.values) & (summed.values <= ceiling)
    return summed[fits & (is_after | (share is None))]
