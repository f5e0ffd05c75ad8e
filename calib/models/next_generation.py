"""Rt, the generation time and the fatality of any model, in closed form.

They follow from the next-generation matrix (Diekmann, Heesterbeek and Roberts 2010). Infection
only moves forwards through its stages, so the matrix is solved by substitution, and the result is
plain arithmetic that can be compiled, differentiated and exported.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from calib.models.arithmetic import terms_of, written
from calib.models.roles import Roles, Route, Trees, reached, reversed_routes


def _sum(terms: Iterable[str]) -> str:
    return f"({' + '.join(terms) or '0.0'})"


@dataclass(frozen=True)
class NextGeneration:
    """Writes the bodies of functions of (x, u, p). `values` is the text for each name."""

    trees: Trees
    roles: Roles
    values: Mapping[str, str]

    @property
    def entries(self) -> tuple[str, ...]:
        """The stages at which an infection can begin."""
        return tuple(dict.fromkeys(target for _, target in self.roles.infections))

    @property
    def spreading(self) -> tuple[str, ...]:
        """The stages that infect, or will."""
        within = [route for route in self.trees if route[0] in self.roles.infected]
        found = reached(self.roles.infectious, reversed_routes(within))
        return tuple(stage for stage in self.roles.infected if stage in found)

    def per_head(self, routes: Iterable[Route], stage: str) -> str:
        """What these flows carry in a day for each person in a stage."""
        terms = (
            terms_of(self.trees[route], [stage] if route[0] == stage else self.roles.infected)
            for route in routes
        )
        return _sum(written(own[stage], self.values) for own in terms if stage in own)

    def leaving(self, stage: str) -> str:
        return self.per_head((route for route in self.trees if route[0] == stage), stage)

    def _stays(self, name: str, arriving: Mapping[str, str], stages: Iterable[str]) -> list[str]:
        """Lines that set `name` and a stage to the days spent in it, by those who arrive."""
        lines = []
        for stage in stages:
            terms = [arriving[stage]] if stage in arriving else []
            terms += [
                f"{name}{source} * {self.per_head([(source, stage)], source)}"
                for source in self.roles.infected
                if (source, stage) in self.trees
            ]
            lines.append(f"{name}{stage} = {_sum(terms)} / {self.leaving(stage)}")
        return lines

    def _caused(self, name: str, routes: Iterable[Route]) -> str:
        routes = list(routes)
        return _sum(f"{name}{c} * {self.per_head(routes, c)}" for c in self.roles.infectious)

    def _matrix(self) -> tuple[list[str], list[list[str]]]:
        """Entry (i, j) is the infections that begin at stage i, from one that began at j."""
        lines = []
        for j, entry in enumerate(self.entries):
            lines += self._stays(f"days{j}", {entry: "1.0"}, self.spreading)
        into = [[r for r in self.roles.infections if r[1] == entry] for entry in self.entries]
        return lines, [[self._caused(f"days{j}", row) for j in range(len(into))] for row in into]

    def matrix(self) -> list[str]:
        lines, rows = self._matrix()
        return [*lines, f"return [{', '.join('[' + ', '.join(row) + ']' for row in rows)}]"]

    def reproduction(self, is_rank_one: bool) -> list[str]:
        """The largest eigenvalue: the trace at rank one, or else that of a 2 by 2 matrix."""
        lines, rows = self._matrix()
        if is_rank_one or len(rows) != 2:
            return [*lines, f"return {_sum(row[i] for i, row in enumerate(rows))}"]
        (a, b), (c, d) = rows
        root = f"(({a} - {d}) ** 2 / 4 + {b} * {c} + 1e-300) ** 0.5"
        return [*lines, f"return ({a} + {d}) / 2 + {root}"]

    def course(self) -> list[str]:
        """The mean generation time, each flow's share of the infections, and its fatality."""
        infections, infected = self.roles.infections, self.roles.infected
        lines = [
            f"new{k} = {_sum(self.per_head([route], c) for c in self.roles.infectious)}"
            for k, route in enumerate(infections)
        ]
        arriving = {
            entry: _sum(f"new{k}" for k, route in enumerate(infections) if route[1] == entry)
            for entry in self.entries
        }
        lines += self._stays("days", arriving, self.spreading)
        # Passing the stays through the stages once more weighs each by the age of the infection.
        lines += self._stays("age", {c: f"days{c}" for c in self.spreading}, self.spreading)
        lines.append(f"fatal = {dict.fromkeys(self.roles.dead, 1.0)}")
        for stage in reversed(infected):
            onward = [r for r in self.trees if r[0] == stage and r[1] in infected]
            onward += [route for route in self.roles.deaths if route[0] == stage]
            dying = _sum(f"fatal[{r[1]!r}] * {self.per_head([r], stage)}" for r in onward)
            lines.append(f"fatal[{stage!r}] = {dying} / {self.leaving(stage)}")
        generation = f"{self._caused('age', infections)} / {self._caused('days', infections)}"
        new = ", ".join(f"new{k}" for k in range(len(infections)))
        fatal = ", ".join(f"fatal[{target!r}]" for _, target in infections)
        return [*lines, f"return {generation}, [{new}], [{fatal}]"]
