"""A classical Runge-Kutta step, written out for one model so that it needs no arrays of its own."""

import ast
from collections.abc import Callable
from functools import cache
from typing import Any

from calib.models.arithmetic import function_of, names_in, written
from calib.models.building import trees_of
from calib.models.model import Model

# Each stage's weight, and how far into the step the next stage looks.
_STAGES = ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0))

# A power costs more than all the rest of a stage, and its base barely moves within a step. So it is
# taken once, and then moved by the binomial series for as long as that is exact to rounding.
_FIRST_POWER = "b = {base}; e{j} = {exponent}; v{j} = b ** e{j}; r{j} = 1 / b if b.real else b"
_NEXT_POWER = (
    "    b = {base}; d = b * r{j} - 1; e = e{j} * d; "
    "w{j} = v{j} + v{j} * e * (1 + (e - d) * 0.5 * (1 + (e - 2 * d) * (1 / 3) * "
    "(1 + (e - 3 * d) * 0.25))) if abs(d.real) + abs(e.real) < 0.003 else b ** e{j}"
)


@cache
def step_of(model: Model) -> Callable[..., None]:
    """``(x, u, p, dt, moved)`` moves `x` in place, and adds what each flow carried to `moved`."""
    trees, places = trees_of(model.declaration.flows), list(enumerate(model.compartments))
    rates = set(model.rate_names)
    texts = {name: f"p[{i}]" for i, name in enumerate(model.rate_names)} | {"u": "u"}
    texts |= {name: f"y{i}" for i, name in places}
    read = [(i, name) for i, name in places if any(name in names_in(t) for t in trees.values())]
    before, within = [f"y{i} = x[{i}]" for i, _ in read], list[str]()

    def named(tree: Any) -> Any:
        """The expression, with a name in place of each power whose exponent is made of rates."""
        if not isinstance(tree, ast.BinOp):
            return tree
        if not (isinstance(tree.op, ast.Pow) and set() < names_in(tree.right) <= rates):
            return ast.BinOp(named(tree.left), tree.op, named(tree.right))
        j, base, exponent = len(within), written(tree.left, texts), written(tree.right, texts)
        before.append(_FIRST_POWER.format(j=j, base=base, exponent=exponent))
        within.append(_NEXT_POWER.format(j=j, base=base))
        texts[str(j)] = f"w{j}"
        return ast.Name(str(j))

    def net(name: str, letter: str) -> str:
        signs = ((k, "-+"[route.index(name)]) for k, route in enumerate(trees) if name in route)
        return " ".join(f"{sign} {letter}{k}" for k, sign in signs) or "0"

    flows = [written(named(tree), texts) for tree in trees.values()]
    lines = [
        *before,
        "".join(f"c{k} = " for k in range(len(flows))) + "0 * u",
        f"for weight, reach in {_STAGES}:",
        *within,
        *(f"    f{k} = {flow}; c{k} += weight * dt * f{k}" for k, flow in enumerate(flows)),
        *(f"    y{i} = x[{i}] + reach * dt * ({net(name, 'f')})" for i, name in read),
        *(f"x[{i}] += {net(name, 'c')}" for i, name in places),
        *(f"moved[{k}] += c{k}" for k in range(len(flows))),
    ]
    return function_of("x, u, p, dt, moved", lines, model.declaration.is_built_in)
