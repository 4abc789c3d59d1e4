"""The picture of what each strength costs and gains."""

from typing import Any, Self

import numpy as np
import pandas as pd

from sk_calib._utils._checks import check_flag, few
from sk_calib.metrics._registry import METRICS
from sk_calib.model_selection import tradeoff_curve
from sk_calib.plotting._axes import (
    add_to_legend,
    as_typed,
    matplotlib_module,
    resolve_axes,
    show_percent,
)

_LABEL_GAP = 0.06  # between marked strengths, as a share of the axes


class TradeoffDisplay:
    """Accuracy against miscalibration, with a point for each strength.

    Pass one `ax` to several displays to compare their curves.

    Parameters
    ----------
    curve : pandas.DataFrame
        As :func:`sk_calib.model_selection.tradeoff_curve` returns it. A bar is one standard error
        each way, and is drawn where the table has ``<metric>_se``.
    x, y : str, default="miscalibration" and "ndcg"
        The metrics on the axes.
    name : str, optional
        The curve's name in the legend.

    Attributes
    ----------
    line_ : matplotlib.lines.Line2D
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    """

    def __init__(
        self,
        curve: pd.DataFrame,
        *,
        x: str = "miscalibration",
        y: str = "ndcg",
        name: str | None = None,
    ) -> None:
        self.curve = curve
        self.x = x
        self.y = y
        self.name = name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        x: str = "miscalibration",
        y: str = "ndcg",
        name: str | None = None,
        relative: bool = False,
        ax: Any = None,
        **sweep: Any,
    ) -> Self:
        """Sweep the strength on held-out rows, and plot the curve.

        Parameters
        ----------
        estimator, X
            As in :func:`sk_calib.model_selection.tradeoff_curve`.
        x, y, name
            As in the class.
        relative, ax
            As in :meth:`plot`.
        **sweep
            For ``tradeoff_curve``, such as ``calibrations`` and ``cv``.

        Returns
        -------
        TradeoffDisplay
            Its ``curve`` is the table.
        """
        matplotlib_module("axes")  # a missing extra should show before the sweep, not after
        more = sweep.pop("metrics", ())
        metrics = [y, x, *([more] if isinstance(more, str) else more)]
        curve = tradeoff_curve(estimator, X, metrics=metrics, **sweep)
        return cls(curve, x=x, y=y, name=name).plot(ax, relative=relative)

    def plot(
        self, ax: Any = None, *, relative: bool = False, mark_strengths: bool = True, **style: Any
    ) -> Self:
        """Draw the curve.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, a new figure's.
        relative : bool, default=False
            Show shares of the base lists' values. These errors compare each user with themselves,
            so they tell whether a strength costs anything.
        mark_strengths : bool, default=True
            Write the strengths beside the points, but for those that would overlap.
        **style
            For the line, such as ``color``.

        Returns
        -------
        TradeoffDisplay
        """
        suffix = "_ratio" if check_flag("relative", relative) else ""
        x, y = f"{self.x}{suffix}", f"{self.y}{suffix}"
        curve = self._sorted_curve([x, y])
        ax = resolve_axes(ax)
        (line,) = ax.plot(curve[x].to_numpy(), curve[y].to_numpy(), marker="o", markersize=4)
        line.set(**style)
        errors = {"xerr": curve.get(f"{x}_se"), "yerr": curve.get(f"{y}_se")}
        if errors := {key: se.fillna(0).to_numpy() for key, se in errors.items() if se is not None}:
            ax.errorbar(
                *line.get_data(), **errors, fmt="none", color=line.get_color(), alpha=0.4, lw=1
            )
        if check_flag("mark_strengths", mark_strengths):
            _mark(ax, line, curve["calibration"].to_numpy())
        for axis, metric in (ax.xaxis, self.x), (ax.yaxis, self.y):
            label = METRICS[metric].label if metric in METRICS else metric
            as_typed([axis.set_label_text(f"{label}, share of base" if relative else label)])
            if relative:
                show_percent(axis)
        if self.name is not None:
            add_to_legend(ax, {line: str(self.name)})
        self.line_, self.ax_, self.figure_ = line, ax, ax.figure
        return self

    def _sorted_curve(self, metrics: list[str]) -> pd.DataFrame:
        if not isinstance(self.curve, pd.DataFrame):
            raise TypeError(f"curve must be the table of tradeoff_curve, got {few([self.curve])}.")
        if missing := [name for name in ("calibration", *metrics) if name not in self.curve]:
            raise ValueError(
                f"curve has no column {few(missing)}; it has {few(self.curve.columns, 30)}. Choose "
                "x and y among the metrics that tradeoff_curve was given."
            )
        return self.curve.sort_values("calibration")


def _mark(ax: Any, line: Any, strengths: np.ndarray) -> None:
    ax.margins(x=0.1, y=0.07)  # room for the labels at the edges
    points, gaps = line.get_xydata(), _LABEL_GAP * np.ptp([ax.get_xlim(), ax.get_ylim()], axis=1)
    taken = [text.xy for text in ax.texts if getattr(text, "xycoords", None) == "data"]
    # The ends come first, so that they are the last to be crowded out.
    for point in sorted(range(len(points)), key=lambda point: 0 < point < len(points) - 1):
        is_crowded = any((np.abs(points[point] - other) < gaps).all() for other in taken)
        if np.isfinite(points[point]).all() and not is_crowded:
            taken.append(points[point])
            ax.annotate(
                f"{strengths[point]:g}" if strengths[point] else "base",
                points[point],
                xytext=(-2, 4),
                textcoords="offset points",
                ha="right",
                color=line.get_color(),
                fontsize="small",
            )
