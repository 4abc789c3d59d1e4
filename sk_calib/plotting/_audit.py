"""The picture of an audit: genres wanted against listed, and segments against their reference."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from sk_calib._utils._checks import check_integer, few
from sk_calib.inspection._audit import Audit
from sk_calib.plotting._axes import (
    add_to_legend,
    as_typed,
    matplotlib_module,
    resolve_axes,
    show_percent,
    wrapped,
)

_LABEL_WIDTH = 24  # in characters
_OWN_WAYS = ("all", "activity", "taste")


class AuditDisplay:
    """An audit on one slide: which genres gain and lose, and who is served worst.

    Bars are the lists, and a black mark is what each is compared with: the histories' share of a
    genre, or a segment's reference.

    Parameters
    ----------
    audit : Audit, or a mapping from name to Audit
        Several are drawn side by side, as with ``{"before": a, "after": b}``.

    Attributes
    ----------
    axes_ : tuple of matplotlib.axes.Axes
        Of the genres, and of the segments.
    figure_ : matplotlib.figure.Figure
    """

    def __init__(self, audit: Audit | Mapping[Any, Audit]) -> None:
        self.audit = audit

    def plot(self, ax: Any = None, *, max_genres: int = 10, max_segments: int = 12) -> Self:
        """Draw both panels. Labels appear as typed, and long ones are cut after two lines.

        Parameters
        ----------
        ax : pair of matplotlib.axes.Axes, optional
            By default, a new figure's.
        max_genres : int, default=10
            Draw the genres with the largest share in the histories or in any lists.
        max_segments : int, default=12
            Of your own segments, those that lie most clearly above their reference are drawn.

        Returns
        -------
        AuditDisplay
        """
        audits = self._named()
        genres = _side_by_side(
            {name: each.genres.set_index("genre") for name, each in audits.items()}
        )
        segments = _side_by_side({name: _by_key(each.segments) for name, each in audits.items()})
        sizes = genres[["target_share", "list_share"]].max(axis=1).to_numpy()
        shown_genres = _first(genres, sizes, check_integer("max_genres", max_genres, 1))
        shown_segments = _first(
            segments, _urgency(segments), check_integer("max_segments", max_segments, 1)
        )
        left, right = self.axes_ = _two_axes(
            ax, max(len(shown_genres), len(shown_segments)), len(audits)
        )

        _draw(left, shown_genres, "list_share", "target_share", "Histories")
        _label(
            left,
            "Genres wanted and listed",
            "Share of the mix",
            list(shown_genres.index),
            len(genres),
        )
        show_percent(left.xaxis)
        _draw(right, shown_segments, "miscalibration", "reference", "Reference")
        names = [
            "Everyone" if by == "all" else f"{by}: {name}" for by, name in shown_segments.index
        ]
        _label(
            right,
            "Who is served worst",
            "Miscalibration, ± 2 standard errors",
            names,
            len(segments),
        )
        self.figure_ = left.figure
        return self

    def _named(self) -> Mapping[Any, Audit]:
        audits = self.audit if isinstance(self.audit, Mapping) else {"Lists": self.audit}
        if not audits or not all(isinstance(each, Audit) for each in audits.values()):
            raise TypeError(
                "AuditDisplay takes what sk_calib.inspection.audit returns, or a dict of those by "
                f"name; got {few([self.audit])}."
            )
        return audits


def _by_key(segments: pd.DataFrame) -> pd.DataFrame:
    keys = pd.Index(
        list(zip(segments["by"], segments["segment"], strict=True)), tupleize_cols=False
    )
    return segments.drop(columns=["by", "segment"]).set_axis(keys)


def _side_by_side(tables: dict[Any, pd.DataFrame]) -> pd.DataFrame:
    """The columns are pairs of a quantity and an audit's name. Rows keep their first order."""
    keys = list(dict.fromkeys(key for table in tables.values() for key in table.index))
    rows = pd.Index(keys, dtype=object, tupleize_cols=False)
    columns = {
        (quantity, str(name)): np.append(values, np.nan)[table.index.get_indexer(rows)]
        for name, table in tables.items()
        for quantity, values in table.items()
    }
    return pd.DataFrame(columns, rows)


def _urgency(segments: pd.DataFrame) -> np.ndarray:
    excess = segments["miscalibration"] - segments["reference"] - 2 * segments["miscalibration_se"]
    is_own = [by in _OWN_WAYS for by, _ in segments.index]
    return np.where(is_own, np.inf, excess.max(axis=1).fillna(-np.inf))


def _first(table: pd.DataFrame, priority: np.ndarray, count: int) -> pd.DataFrame:
    return table.iloc[np.sort(np.argsort(-priority, kind="stable")[:count])]


def _two_axes(ax: Any, n_rows: int, n_audits: int) -> tuple[Any, Any]:
    if ax is None:
        size = 11, 1.8 + max(n_rows, 5) * max(0.4, 0.15 * n_audits)
        ax = matplotlib_module("pyplot").subplots(1, 2, figsize=size, layout="constrained")[1]
    if np.shape(ax) != (2,):
        raise TypeError(f"ax must be a pair of matplotlib Axes, got {few([ax])}.")
    return resolve_axes(ax[0]), resolve_axes(ax[1])


def _draw(ax: Any, table: pd.DataFrame, value: str, mark: str, mark_name: str) -> None:
    audits, names = list(table[value]), {}
    height = 0.76 / len(audits)
    for place, name in enumerate(audits):
        rows = np.arange(len(table)) + (place - (len(audits) - 1) / 2) * height
        errors = 2 * table[f"{value}_se", name].fillna(0) if f"{value}_se" in table else None
        color = f"C{1 - place if place < 2 <= len(audits) else place}"  # before is orange elsewhere
        style = {"color": color, "xerr": errors, "error_kw": {"ecolor": "0.35", "elinewidth": 1}}
        names[ax.barh(rows, table[value, name].fillna(0), height, **style)[0]] = name
        ax.vlines(table[mark, name], rows - height / 2, rows + height / 2, "black", lw=2.5)
    key = matplotlib_module("lines").Line2D(
        [], [], color="black", ls="", marker="|", ms=11, mew=2.5
    )
    names = {bar: wrapped(name, _LABEL_WIDTH) for bar, name in names.items()} | {
        ax.add_line(key): mark_name
    }
    # Above the bars, where it hides none.
    add_to_legend(
        ax, names, loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, borderaxespad=0
    )


def _label(ax: Any, title: str, quantity: str, rows: list[Any], n_all: int) -> None:
    n_legend_rows = -(-len(ax.get_legend().get_texts()) // 3)
    ax.set_yticks(np.arange(len(rows)), [wrapped(row, _LABEL_WIDTH) for row in rows])
    ax.set_title(title, loc="left", fontweight="bold", pad=14 + 14 * n_legend_rows)
    ax.set(ylim=(len(rows) - 0.4, -0.6), xlim=(0, None))
    ax.locator_params(axis="x", nbins=5)
    ax.spines[["top", "right"]].set_visible(False)
    rest = f"\nNot shown: {n_all - len(rows):,} more" if n_all > len(rows) else ""
    as_typed(ax.get_yticklabels())
    as_typed([ax.set_xlabel(quantity + rest)])
