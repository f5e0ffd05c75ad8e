"""The parts that a page is made of."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

from calib.display.charts.chart import Chart
from calib.display.tables.table import Table


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Points:
    """A list of sentences. `tone` is "", "warnings" or "notes"."""

    items: Sequence[str]
    tone: str = ""


@dataclass(frozen=True)
class Folded:
    """Detail that is one click away on a screen."""

    label: str
    blocks: Sequence["Block"]


@dataclass(frozen=True)
class Opening:
    """The first screen. Each table's notes stand beside it, and links to the sections follow."""

    blocks: Sequence["Block"]


@dataclass(frozen=True)
class SavedOnly:
    """Tables and charts that are saved on request, and that the page would only repeat."""

    blocks: Sequence["Block"]


Block = str | Heading | Points | Folded | Opening | SavedOnly | Table | Chart


@dataclass(frozen=True)
class Section:
    """One that has a `summary` is folded, and shows only that."""

    name: str
    title: str
    blocks: Sequence[Block]
    summary: str = ""


def filled(blocks: Iterable[Block]) -> tuple[Block, ...]:
    """Without any table, chart, list or fold that has nothing in it."""
    nested = (
        replace(own, blocks=filled(own.blocks)) if isinstance(own, Folded | SavedOnly) else own
        for own in blocks
    )
    contents = ("blocks", "items", "rows", "panels")
    return tuple(own for own in nested if all(getattr(own, name, True) for name in contents))


def without_run(block: Block, label: str) -> Block:
    """Without that run's rows and curves, in anything that the page shows."""
    if isinstance(block, Folded):
        return replace(block, blocks=[without_run(own, label) for own in block.blocks])
    if isinstance(block, Table):
        rows = zip(block.rows, block.texts, strict=True)
        return replace(block, rows=tuple(row for row, texts in rows if label not in texts))
    if isinstance(block, Chart):
        kept = ((p, [t for t in p.traces if t.key.label != label]) for p in block.panels)
        return replace(block, panels=[replace(panel, traces=own) for panel, own in kept])
    return block


def flattened(blocks: Iterable[Block | Section]) -> Iterator[Block]:
    for block in blocks:
        if isinstance(block, Section | Folded | Opening | SavedOnly):
            yield from flattened(block.blocks)
        else:
            yield block
