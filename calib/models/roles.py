"""What each compartment and flow of a model stands for."""

import ast
import graphlib
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from calib.errors import InputError
from calib.models.arithmetic import names_in, terms_of, value_of

Route = tuple[str, str]
Trees = dict[Route, ast.expr]
Action = Literal["quarantine", "isolation", "transmission", "other"]

# A longer stay, in days, is lasting protection, such as a vaccine's.
_LONGEST_QUARANTINE = 100


@dataclass(frozen=True)
class Roles:
    """Compartments by name, and flows as (source, target).

    Attributes
    ----------
    susceptible : those who can be infected.
    infected : every stage of an infection, in the order met.
    infectious : the stages that infect others.
    quarantined, isolated : the uninfected and the infected whom the action holds.
    infections : every way to be infected, imports included.
    confirmed, recovered, deaths : the flows that the counts of those names see.
    """

    susceptible: tuple[str, ...]
    infected: tuple[str, ...]
    infectious: tuple[str, ...]
    quarantined: tuple[str, ...]
    isolated: tuple[str, ...]
    action: Action | None
    infections: tuple[Route, ...]
    confirmed: tuple[Route, ...]
    recovered: tuple[Route, ...]
    deaths: tuple[Route, ...]
    dead: tuple[str, ...] = ("D",)

    def __str__(self) -> str:
        groups = ("susceptible", "infected", "infectious", "quarantined", "isolated")
        flows = ("infections", "confirmed", "recovered", "deaths")
        said = [f"{name}: {', '.join(own)}" for name in groups if (own := getattr(self, name))]
        said += [f"{name}: {named(own)}" for name in flows if (own := getattr(self, name))]
        return "; ".join([*said, f"action: {self.action or 'none'}"])


def named(routes: Iterable[Route]) -> str:
    return ", ".join(f"{source} -> {target}" for source, target in routes)


def reached(starts: Iterable[str], routes: Collection[Route]) -> set[str]:
    """`starts`, and every compartment that these routes lead to from them."""
    found = set(starts)
    while more := {target for source, target in routes if source in found} - found:
        found |= more
    return found


def reversed_routes(routes: Iterable[Route]) -> list[Route]:
    return [(target, source) for source, target in routes]


def _vanishes_without(tree: ast.expr, names: Collection[str]) -> bool:
    return None not in terms_of(tree, names)


def _infected(trees: Trees) -> set[str]:
    """All who are past a flow with α, or past another that needs the infected, and not yet well."""
    entries = {route for route, tree in trees.items() if "alpha" in names_in(tree)}
    ends = {"S", "R", "D", *(source for source, _ in entries if source != "I")}
    onward = [route for route in trees if route[1] not in ends]
    infected = reached({target for _, target in entries} - ends, onward)
    ending = reached("RD", reversed_routes(route for route in trees if route[0] not in ends))
    for (source, target), tree in trees.items():
        if source not in infected and target in ending - ends and _vanishes_without(tree, infected):
            infected = reached({*infected, target}, onward)
    infectious = {name for route in entries for name in terms_of(trees[route], infected) if name}
    spreading = reached({"I", *infectious}, reversed_routes(r for r in trees if r[0] in infected))
    # A place that also takes the uninfected, and leads to no infection, is not a stage of illness.
    shared = {
        target
        for (source, target), tree in trees.items()
        if source not in infected and not _vanishes_without(tree, infected)
    }
    return infected - (shared - spreading)


def _in_order(infected: Collection[str], trees: Trees) -> tuple[str, ...]:
    earlier = {c: [s for s, t in trees if t == c and s in infected] for c in sorted(infected)}
    try:
        order = tuple(graphlib.TopologicalSorter(earlier).static_order())
        stuck = [(s, t) for s, t in trees if t in infected and all(t != c for c, _ in trees)]
    except graphlib.CycleError as error:
        order, stuck = (), [route for route in trees if set(route) <= set(error.args[1])]
    if stuck or "I" not in order:
        raise InputError(
            f"The infected have no way through this model{f' at {named(stuck)}' * bool(stuck)}. "
            "Let a flow with alpha take them from S, through I, and on to R or D without going "
            "back."
        )
    return order


def roles_of(
    trees: Trees, typical: Mapping[str, float], given: Mapping[str, Collection[str]]
) -> Roles:
    """`given` may name the `infected` and the `quarantined`. The rest follows from the flows."""

    def routes(keep: Callable[[str, str], bool]) -> tuple[Route, ...]:
        return tuple(route for route in trees if keep(*route))

    infected = _in_order(given.get("infected") or _infected(trees), trees)
    infections = routes(lambda source, target: source not in infected and target in infected)
    infecting = {name for route in infections for name in terms_of(trees[route], infected)}
    infectious = tuple(name for name in infected if name in infecting)
    within = routes(lambda source, target: source in infected and target in infected)
    cases = reached("I", within)

    def is_brief(place: str) -> bool:
        full = {**dict.fromkeys((end for route in trees for end in route), 1.0), **typical, "u": 0}
        back = trees.get((place, "S"))
        return back is not None and value_of(back, full) > 1 / _LONGEST_QUARANTINE

    moved = routes(lambda *route: "u" in names_in(trees[route]) and route not in infections)
    confined = [t for s, t in moved if s == "S" and is_brief(t)]
    quarantined = tuple(given.get("quarantined", confined))
    isolated = tuple(dict.fromkeys(t for s, t in moved if s in infectious and t in infected))
    actions: dict[Action, object] = {
        "quarantine": quarantined,
        "isolation": isolated,
        "other": moved,
        "transmission": any("u" in names_in(trees[route]) for route in infections),
    }
    return Roles(
        susceptible=tuple(dict.fromkeys(source for source, _ in infections)),
        infected=infected,
        infectious=infectious,
        quarantined=quarantined,
        isolated=isolated,
        action=next((action for action, holds in actions.items() if holds), None),
        infections=infections,
        confirmed=routes(lambda source, target: target == "I"),
        recovered=routes(lambda source, target: source in cases and target == "R"),
        deaths=routes(lambda source, target: source in {*cases, *infectious} and target == "D"),
    )
