"""The real-world limits on a controller, as a user states them."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, model_validator

from calib.schema import Strict

LONGEST_RUN = 3660

Share = Annotated[float, Field(ge=0, le=1)]
Days = Annotated[int, Field(ge=0, le=LONGEST_RUN)]
Cap = float | Literal["history"]


def _cap(value: Any) -> Cap:
    if isinstance(value, str) and value == "history":
        return "history"
    with suppress(TypeError, ValueError):
        if 0 < float(value) <= 1:
            return float(value)
    raise ValueError('give a number above 0 and at most 1, or "history"')


class Limits(Strict):
    """What keeps a real government from following a law exactly. The defaults are the ideal.

    Attributes
    ----------
    every : days between decisions; 0 is continuous.
    measurement : the true Rt and state, or what the daily counts tell of them.
    noise : makes the counts whole and random, with this relative noise beyond chance.
    cap : the largest action, or "history" for each draw's own strictest fortnight.
    rate : the largest change in the action per day.
    imports : people infected from outside each day, from the hand-over on.
    """

    every: Days = 0
    reporting_delay: Days = 0
    measurement: Literal["exact", "counts"] | None = None
    noise: float | None = Field(default=None, ge=0, le=2)
    cap: Annotated[Cap, PlainValidator(_cap)] = 1.0
    rate: float | None = Field(default=None, gt=0)
    levels: tuple[Share, ...] = ()
    imports: float = Field(default=0.0, ge=0, le=1e6)
    seed: int = Field(default=0, ge=0)

    @property
    def uses_counts(self) -> bool:
        return self.measurement == "counts" or self.noise is not None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.noise is not None and self.measurement == "exact":
            raise ValueError("noise is in the counts, so the measurement cannot be exact")
        if self.noise is not None and 0 < self.noise < 1e-6:
            raise ValueError("noise must be 0, or 1e-6 or more")
        if self.cap != "history" and any(level > self.cap for level in self.levels):
            raise ValueError("no level may be above the cap")
        return self
