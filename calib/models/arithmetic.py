"""A user's flows as text: numbers, names, + - * / ** and brackets. Nothing else is ever run."""

import ast
import copy
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from calib.errors import InputError

_LONGEST = 500
_ALLOWED = (ast.BinOp, ast.UnaryOp, ast.Name, ast.Load, ast.Constant)
_OPERATORS = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.USub, ast.UAdd)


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


def written(tree: ast.expr, values: Mapping[str, str]) -> str:
    """The expression in brackets, with each name replaced by its text in `values`."""
    own = copy.deepcopy(tree)
    for node in ast.walk(own):
        if isinstance(node, ast.Name):
            node.id = values[node.id]
    return f"({ast.unparse(own)})"


def function_of(arguments: str, lines: Sequence[str]) -> Callable[..., Any]:
    """`lines` must be made of `written` expressions and the caller's own words alone."""
    space: dict[str, Any] = {"__name__": "own_model"}
    exec(f"def own({arguments}):\n" + "".join(f"    {line}\n" for line in lines), space)
    return space["own"]
