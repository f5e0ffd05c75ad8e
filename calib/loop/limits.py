"""The real-world limits on a controller, as a user states them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from calib.schema import Strict

LONGEST_RUN = 3660

Share = Annotated[float, Field(ge=0, le=1)]
Days = Annotated[int, Field(ge=0, le=LONGEST_RUN)]


class Limits(Strict):
    """What keeps a real government from following a law exactly. The defaults are the ideal.

    Attributes
    ----------
    every : days between decisions; 0 is continuous.
    measurement : the true Rt and state, or what the daily counts tell of them.
    noise : makes the counts whole and random, with this relative noise beyond chance.
    rate : the largest change in the action per day.
    """

    every: Days = 0
    reporting_delay: Days = 0
    measurement: Literal["exact", "counts"] | None = None
    noise: float | None = Field(default=None, ge=0, le=2)
    cap: float = Field(default=1.0, gt=0, le=1)
    rate: float | None = Field(default=None, gt=0)
    levels: tuple[Share, ...] = ()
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
        if any(level > self.cap for level in self.levels):
            raise ValueError("no level may be above the cap")
        return self
