"""The one way from a result to its display."""

import os
from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from calib.display.tables.table import Table


def _views() -> ModuleType:
    # Against the direction of all other imports, and late, so that computing loads no drawing.
    from calib.display import views

    return views


class Shown:
    """A result that has tables and a chart. `calib.display.views` says which."""

    def tables(self) -> "list[Table]":
        """The tables that a terminal or a notebook shows."""
        return _views().tables_of(self)

    def _frame(self) -> "pd.DataFrame":
        return _views().frame_of(self)

    def _latex(self) -> str:
        return _views().latex_of(self)

    def _plot(
        self, path: str | os.PathLike[str] | None, scale: str | None = None, **choices: Any
    ) -> "Figure":
        return _views().figure_of(self, path, scale, **choices)

    def __repr__(self) -> str:
        return _views().text_of(self)

    def _repr_html_(self) -> str:
        return _views().html_of(self)


class Charted(Shown):
    """A result whose chart needs nothing but itself."""

    def plot(
        self, path: str | os.PathLike[str] | None = None, *, scale: str | None = None, **layout: Any
    ) -> "Figure":
        """Draw the chart. `path` saves it as .png, .svg or .pdf, and `scale` is "linear" or "log".

        `layout` may choose the `panels`, the `size` and the `title`.
        """
        return self._plot(path, scale, **layout)
