"""A model's equations as MATLAB text, found by running them on symbols."""

from dataclasses import dataclass
from typing import Any

from calib.models.model import Model

_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def _operator(sign: str, rank: int, is_reflected: bool = False) -> Any:
    def apply(own: "_Formula", other: Any) -> "_Formula":
        left, right = (_formula(other), own) if is_reflected else (own, _formula(other))
        return _Formula(f"{left.within(rank)} {sign} {right.within(rank + 1)}", rank)

    return apply


@dataclass(frozen=True, eq=False)
class _Formula:
    text: str
    rank: int = _ATOM

    def within(self, rank: int) -> str:
        return self.text if self.rank >= rank else f"({self.text})"

    def __neg__(self) -> "_Formula":
        return _Formula(f"(-{self.within(_ATOM)})")

    def __pos__(self) -> "_Formula":
        return self

    __add__, __radd__ = _operator("+", _SUM), _operator("+", _SUM, True)
    __sub__, __rsub__ = _operator("-", _SUM), _operator("-", _SUM, True)
    __mul__, __rmul__ = _operator("*", _PRODUCT), _operator("*", _PRODUCT, True)
    __truediv__, __rtruediv__ = _operator("/", _PRODUCT), _operator("/", _PRODUCT, True)
    __pow__, __rpow__ = _operator("^", _POWER), _operator("^", _POWER, True)


def _formula(value: Any) -> _Formula:
    if isinstance(value, _Formula):
        return value
    return _Formula(repr(float(value)).removesuffix(".0"), _ATOM if value >= 0 else _SUM)


def matlab_formulas(model: Model) -> tuple[list[str], str]:
    """Each flow, and Rt, in the shares s, the action u and the rates p."""
    shares = [_Formula(f"s({i + 1})") for i in range(len(model.compartments))]
    rates = [_Formula(f"p({i + 1})") for i in range(len(model.rates))]
    flows: list[Any] = [0.0] * len(model.flows)
    model.flow_rates(shares, _Formula("u"), rates, flows)
    rt = model.reproduction(shares, _Formula("u"), rates)
    return [_formula(flow).text for flow in flows], _formula(rt).text
