"""Flows as text: numbers, names, + - * / ** and brackets. Nothing else is ever run."""

import ast
import copy
import hashlib
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

from calib.errors import InputError

_LONGEST = 500
_ALLOWED = (ast.BinOp, ast.UnaryOp, ast.Name, ast.Load, ast.Constant)
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd)
_ONE = ast.Constant(1.0)
# Keeps a power of an empty compartment finite.
_FEW = ast.Constant(1e-12)

# A coefficient for each name, and under None what is left.
Terms = dict[str | None, ast.expr]


def parse(text: str, where: str) -> ast.expr:
    try:
        tree = ast.parse(text.strip(), mode="eval").body if len(text) <= _LONGEST else None
        for node in ast.walk(tree) if tree else ():
            if isinstance(node, ast.Constant) and type(node.value) in (int, float):
                node.value = float(node.value)  # type: ignore[arg-type]
            elif isinstance(node, ast.Constant) or not isinstance(node, _ALLOWED + _OPERATORS):
                tree = None
    except (SyntaxError, ValueError, OverflowError, RecursionError, MemoryError):
        tree = None
    if tree is None:
        raise InputError(
            f"{where} is not plain arithmetic of up to {_LONGEST} characters. Use only numbers, "
            "names, brackets and + - * / **."
        )
    return tree


def names_in(tree: ast.expr) -> set[str]:
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _times(terms: Terms, operator: ast.operator, factor: ast.expr) -> Terms:
    is_product = isinstance(operator, ast.Mult)
    return {
        name: factor if term is _ONE and is_product else ast.BinOp(term, operator, factor)
        for name, term in terms.items()
    }


def _sum(left: Terms, right: Terms) -> Terms:
    both = {n: ast.BinOp(left[n], ast.Add(), term) for n, term in right.items() if n in left}
    return {**left, **right, **both}


def terms_of(tree: ast.expr, names: Collection[str]) -> Terms:
    """The expression as a sum of each of `names` times a coefficient, exactly.

    A coefficient may itself use the names: `S * I / (1 + I)` is I times `S / (1 + I)`.
    """
    if isinstance(tree, ast.Name) and tree.id in names:
        return {tree.id: _ONE}
    if not names_in(tree) & set(names):
        return {None: tree}
    if isinstance(tree, ast.UnaryOp):
        return {n: ast.UnaryOp(tree.op, t) for n, t in terms_of(tree.operand, names).items()}
    assert isinstance(tree, ast.BinOp)
    left, right = terms_of(tree.left, names), terms_of(tree.right, names)
    if isinstance(tree.op, ast.Add):
        return _sum(left, right)
    if isinstance(tree.op, ast.Sub):
        return _sum(left, _times(right, ast.Mult(), ast.Constant(-1.0)))
    if isinstance(tree.op, ast.Pow):
        base, less = ast.BinOp(tree.left, ast.Add(), _FEW), ast.BinOp(tree.right, ast.Sub(), _ONE)
        power = ast.BinOp(base, ast.Pow(), less)
        return {None: tree} if None in left else _times(left, ast.Mult(), power)
    if isinstance(tree.op, ast.Div) or None not in left:
        return _times(left, tree.op, tree.right)
    if None not in right:
        return _times(right, tree.op, tree.left)
    rest = left.pop(None)
    return _sum(_times(left, tree.op, tree.right), _times(right, tree.op, rest))


class _Renamer(ast.NodeTransformer):
    def __init__(self, values: Mapping[str, str]) -> None:
        self._values = values

    def visit_Name(self, node: ast.Name) -> ast.Name:
        return ast.Name(self._values[node.id])

    def generic_visit(self, node: Any) -> Any:
        # Coefficients share their branches, so each is copied before it is changed.
        return super().generic_visit(copy.copy(node))


def written(tree: ast.expr, values: Mapping[str, str]) -> str:
    """The expression in brackets, with each name replaced by its text in `values`."""
    return f"({ast.unparse(_Renamer(values).visit(tree))})"


def value_of(tree: ast.expr, values: Mapping[str, Any]) -> Any:
    return function_of("v", [f"return {written(tree, {n: f'v[{n!r}]' for n in values})}"])(values)


def function_of(arguments: str, lines: Sequence[str], is_kept: bool = False) -> Callable[..., Any]:
    """`lines` must be made of `written` expressions and the caller's own words alone.

    A function that `is_kept` counts as this file's own, so its compiled code is cached on disk.
    """
    body = f"({arguments}):\n" + "".join(f"    {line}\n" for line in lines)
    name = f"written_{hashlib.sha256(body.encode()).hexdigest()[:16]}"
    space: dict[str, Any] = {"__name__": __name__}
    exec(compile(f"def {name}{body}", __file__ if is_kept else "<model>", "exec"), space)
    return space[name]
