"""SIRD with isolation: the action moves infected people to J, where they infect nobody."""

from typing import Any

from calib.models.model import SHARED_RATES, Flow, Model


def flow_rates(x: Any, u: Any, p: Any, out: Any) -> None:
    susceptible, infected, isolated = x[0], x[1], x[4]
    alpha, lambda1, lambda2 = p[0], p[1], p[2]
    out[0] = alpha * susceptible * infected
    out[1] = lambda1 * infected
    out[2] = lambda2 * infected
    out[3] = u * infected
    out[4] = lambda1 * isolated
    out[5] = lambda2 * isolated


def reproduction(x: Any, u: Any, p: Any) -> Any:
    return p[0] * x[0] / (p[1] + p[2] + u)


SIRD = Model(
    name="sird",
    title="SIRD",
    compartments=("S", "I", "R", "D", "J"),
    rates=SHARED_RATES,
    flows=(
        Flow("S", "I", "confirmed"),
        Flow("I", "R", "recovered"),
        Flow("I", "D", "deaths"),
        Flow("I", "J"),
        Flow("J", "R", "recovered"),
        Flow("J", "D", "deaths"),
    ),
    flow_rates=flow_rates,
    reproduction=reproduction,
    action_meaning="Isolation rate of the infected (per day)",
)
