"""The picture of one user's genres before and after."""

from typing import Any, Self

import numpy as np
import pandas as pd

from sk_calib._ranking._batch import Batch
from sk_calib._ranking._engine import Engine
from sk_calib._ranking._report import genre_masses
from sk_calib._ranking._solving import base_lists
from sk_calib._rows._candidates import Candidates
from sk_calib._utils._checks import check_integer, check_shares, few
from sk_calib.model_selection._estimators import final_step
from sk_calib.plotting._axes import (
    add_to_legend,
    as_typed,
    matplotlib_module,
    resolve_axes,
    show_percent,
    wrapped,
)

_COLORS = {"target": "0.6", "base": "C1", "calibrated": "C0"}
_BAR_HEIGHT = 0.27
_LABEL_WIDTH, _TITLE_WIDTH = 32, 56  # in characters


class GenreMixDisplay:
    """One user's history, base list and calibrated list, side by side by genre.

    Parameters
    ----------
    shares : pandas.DataFrame
        A row for each genre, with the columns ``target``, ``base`` and ``calibrated``.
    title : str, optional
    target_name : str, default="History"
        What the legend calls the target.

    Attributes
    ----------
    bars_ : dict
        From each column of `shares` to its matplotlib BarContainer.
    ax_ : matplotlib.axes.Axes
    figure_ : matplotlib.figure.Figure
    """

    def __init__(
        self, shares: pd.DataFrame, *, title: str | None = None, target_name: str = "History"
    ) -> None:
        self.shares = shares
        self.title = title
        self.target_name = target_name

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Any,
        *,
        user_id: Any = None,
        title: str | None = None,
        max_genres: int = 15,
        ax: Any = None,
    ) -> Self:
        """Re-rank one user's candidates, and plot the mixes.

        The lists are weighted by the re-ranker's `position_weights`. The legend says "Target" in
        place of "History" where the target is stated, weighted or smoothed.

        Parameters
        ----------
        estimator : fitted CalibratedReranker, or a Pipeline that ends in one
        X : table or sequence of ids
            What its ``predict`` takes: candidates, or ``[user_id]`` if it has a recommender.
        user_id : id, optional
            Needed if X has several users.
        title : str, optional
            By default, it names the user.
        max_genres, ax
            As in :meth:`plot`.

        Returns
        -------
        GenreMixDisplay
            Its ``shares`` has every genre.
        """
        matplotlib_module("axes")  # a missing extra should show before the work, not after
        engine, reaching = final_step(estimator, X)
        own, plain = _of_user(engine.read(reaching).candidates, user_id), engine.model.plain_targets
        shares = _shares(engine, own)
        history = plain.matrix(plain.rows_of(own.user_ids, "user_id")).toarray()[0]
        title = f"User {own.user_ids[0]}" if title is None else title
        target_name = "History" if np.allclose(shares["target"], history) else "Target"
        display = cls(shares, title=title, target_name=target_name)
        return display.plot(ax, max_genres=max_genres)

    def plot(self, ax: Any = None, *, max_genres: int = 15) -> Self:
        """Draw the bars, with the target's largest genre on top.

        Labels appear as typed, ``$`` included, and long ones are cut after two lines.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            By default, a new figure's.
        max_genres : int, default=15
            Draw the genres with the largest share in any of the three mixes. A line under the
            axis sums up the rest.

        Returns
        -------
        GenreMixDisplay
        """
        shown, rest = self._split(check_integer("max_genres", max_genres, 1))
        ax = resolve_axes(ax, size=(7, 1.8 + 0.34 * max(len(shown), 3)))
        names = {"target": self.target_name, "base": "Base list", "calibrated": "Calibrated list"}
        rows = np.arange(len(shown))
        bars = {
            mix: ax.barh(rows + place * _BAR_HEIGHT, shown[mix], _BAR_HEIGHT, color=color)
            for place, (mix, color) in enumerate(_COLORS.items(), start=-1)
        }
        ax.set_yticks(rows, [wrapped(genre, _LABEL_WIDTH) for genre in shown.index])
        ax.set_ylim(len(shown) - 0.4, -0.6)
        as_typed(ax.get_yticklabels())
        show_percent(ax.xaxis)
        label = "Share of the mix"
        if len(rest):
            sums = " / ".join(f"{total:.1%}" for total in rest.sum())
            label += f"\nNot shown: {len(rest):,} more, with {sums}"
        as_typed([ax.set_xlabel(label)])
        if self.title is not None:
            as_typed([ax.set_title(wrapped(self.title, _TITLE_WIDTH))])
        add_to_legend(ax, {bars[mix][0]: str(name) for mix, name in names.items()})
        self.bars_, self.ax_, self.figure_ = bars, ax, ax.figure
        return self

    def _split(self, max_genres: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The genres to draw, in order, and the others that have a share."""
        if not isinstance(self.shares, pd.DataFrame):
            raise TypeError(f"shares must be a pandas table, got {few([self.shares])}.")
        if missing := [name for name in _COLORS if name not in self.shares]:
            raise ValueError(f"shares needs the columns {list(_COLORS)}, but lacks {missing}.")
        shares = self.shares[list(_COLORS)]
        largest = check_shares("shares", shares, ndim=2).max(axis=1)
        used = np.argsort(-largest, kind="stable")[: np.count_nonzero(largest)]
        if not len(used):
            raise ValueError("No genre has a share in the target or a list: nothing to draw.")
        shown = shares.iloc[used[:max_genres]].sort_values("target", ascending=False, kind="stable")
        return shown, shares.iloc[used[max_genres:]]


def _of_user(candidates: Candidates, user_id: Any) -> Candidates:
    users = candidates.user_ids
    if user_id is None and len(users) != 1:
        raise ValueError(f"X has candidates for {len(users):,} users. Choose one with user_id=.")
    code = 0 if user_id is None else candidates.user_index.position(user_id, "user_id")
    if code < 0:
        raise ValueError(
            f"X has no candidates for user {few([user_id])}; its users are {few(users)}."
        )
    return candidates.of_user(code)


def _shares(engine: Engine, own: Candidates) -> pd.DataFrame:
    """One user's target and lists, as shares of each genre."""
    catalog, solved = engine.model.catalog, Batch.of(engine, own).map(lambda *solved: solved)
    if not solved:
        raise ValueError(f"Every candidate of user {few(own.user_ids)} is filtered out.")
    [(page, solution)] = solved
    mixes = {"target": page.problem.targets.matrix(len(catalog.labels))}
    base = base_lists(engine.settings, page.problem)
    for name, lists in ("base", base), ("calibrated", solution.lists):
        mixes[name] = genre_masses(page, lists, catalog)[2]
    shares = {name: mix.toarray()[0] for name, mix in mixes.items()}
    return pd.DataFrame(shares, index=pd.Index(catalog.labels, name="genre"))
