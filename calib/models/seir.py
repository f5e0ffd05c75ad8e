"""SEIR with the non-linear incidence α S I / (1 + u I²).

Rohith and Devika, Nonlinear Dynamics 101:2013-2026 (2020). The paper's u has no natural scale,
so the action here is the cut in transmission that it causes, u I² / (1 + u I²).
"""

from collections.abc import Mapping
from typing import Any

from calib.models.model import SHARED_RATES, Flow, Model, Rate


def flow_rates(x: Any, cut: Any, p: Any, out: Any) -> None:
    susceptible, infected, recovered, exposed = x[0], x[1], x[2], x[4]
    alpha, lambda1, lambda2, sigma, mu = p[0], p[1], p[2], p[3], p[4]
    out[0] = alpha * susceptible * infected * (1 - cut)
    out[1] = sigma * exposed
    out[2] = lambda1 * infected
    out[3] = lambda2 * infected
    # Each natural death is matched by a susceptible birth.
    out[4] = mu * exposed
    out[5] = mu * infected
    out[6] = mu * recovered


def reproduction(x: Any, cut: Any, p: Any) -> Any:
    alpha, removal, sigma, mu = p[0], p[1] + p[2], p[3], p[4]
    return sigma * alpha * x[0] * (1 - cut) / ((mu + sigma) * (mu + removal))


def _exposed_behind(new_cases: float, rates: Mapping[str, float]) -> float:
    return new_cases / rates["sigma"]


SEIR = Model(
    name="seir",
    title="SEIR",
    compartments=("S", "I", "R", "D", "E"),
    rates=(
        *SHARED_RATES,
        Rate(
            "sigma",
            "σ",
            "end of incubation",
            (0.02, 2.0),
            1 / 5,
            (1 / 7, 1 / 3),
            None,
            ends_latency=True,
        ),
        Rate("mu", "μ", "birth and natural death", (0.0, 0.0), 0.0, (0.0, 0.0), None),
    ),
    flows=(
        Flow("S", "E"),
        Flow("E", "I", "confirmed"),
        Flow("I", "R", "recovered"),
        Flow("I", "D", "deaths"),
        Flow("E", "S"),
        Flow("I", "S"),
        Flow("R", "S"),
    ),
    flow_rates=flow_rates,
    reproduction=reproduction,
    action_meaning="Cut in transmission (share)",
    hidden_seeds={"E": _exposed_behind},
)
