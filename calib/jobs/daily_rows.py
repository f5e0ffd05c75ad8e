"""replay.csv as text."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from calib.files import safe_csv_text
from calib.scenarios.runs import Replay


def rows_csv(replays: Iterable[Replay]) -> str:
    """The daily rows of several replays, as `Replay.save` writes them."""
    rows = pd.concat([replay.to_pandas() for replay in replays], ignore_index=True)
    rows["run"] = rows["run"].map(safe_csv_text)
    # Quicker than `float_format`, for which pandas makes calls for each cell.
    for name in rows.select_dtypes("float"):
        values = rows[name].to_numpy()
        texts = ("%.10g\n" * len(values) % tuple(values.tolist())).replace("nan", "").split("\n")
        rows[name] = pd.Series(np.array(texts[:-1], dtype=object), dtype=object)
    return rows.to_csv(index=False)
