"""Write datasets/example.csv, the simulated outbreak. Run: python -m benchmarks.example"""

from pathlib import Path

import numpy as np

from benchmarks.outbreaks import Truth, chance_path, reported
from calib.files import write_atomically

DAYS = 140
# Day numbers match the measures in the example's descriptor.
ACTION_FROM = {24: 0.12, 44: 0.21, 84: 0.14, 109: 0.2}


def example_truth() -> Truth:
    action = np.zeros(DAYS)
    for day, value in ACTION_FROM.items():
        action[day:] = value
    return Truth(5_000_000, 40, 0.27, 0.3, np.full(DAYS, 0.1), np.full(DAYS, 0.004), action)


def example_text() -> str:
    rng = np.random.default_rng(2020)
    table = reported(chance_path(example_truth(), rng), "none", rng)
    # Part of each day's count is reported a day late, and more at weekends.
    late = np.where(table["date"].dt.day_of_week >= 5, 0.4, 0.15)
    for count in ("confirmed", "recovered", "deaths"):
        new = table[count].diff().fillna(0).astype(int)
        table[count] -= rng.binomial(new, rng.beta(8 * late, 8 * (1 - late)))
    return table.to_csv(index=False, float_format="%.0f", lineterminator="\n")


if __name__ == "__main__":
    write_atomically(Path(__file__).parents[1] / "datasets" / "example.csv", example_text())
