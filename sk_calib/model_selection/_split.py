"""Holding out rows: within each user, or after a moment in time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.model_selection import BaseCrossValidator

from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._table import read_table
from sk_calib._frames._times import warn_of_odd_times
from sk_calib._rows._interactions import Interactions
from sk_calib._rows._stacking import flag_column
from sk_calib._utils._arrays import starts_of
from sk_calib._utils._checks import check_flag, check_integer, check_number, draw_seed


class UserHoldout(BaseCrossValidator):
    """Hold out a share of each user's rows. Every tested user keeps a row in training.

    Parameters
    ----------
    n_splits : int, default=3
    test_size : float, default=0.2
        The share of a user's rows to hold out, rounded, and at least one. A user with one row
        stays in training.
    by_time : bool, default=False
        Hold out each user's latest rows. Each further split takes the window before, and trains
        only on what came before that. Rows with one timestamp count in table order.
    random_state : int, RandomState or Generator, optional
        Seeds the random splits, which are drawn independently.
    columns : dict, optional
        Column names by role.

    Examples
    --------
    >>> import pandas as pd
    >>> history = pd.DataFrame({"user_id": 1, "item_id": range(5), "timestamp": range(5)})
    >>> for train, test in UserHoldout(2, by_time=True).split(history):
    ...     print(train, test)
    [0 1 2 3] [4]
    [0 1 2] [3]
    """

    def __init__(
        self,
        n_splits: int = 3,
        *,
        test_size: float = 0.2,
        by_time: bool = False,
        random_state: Any = None,
        columns: ColumnNames = None,
    ) -> None:
        self.n_splits = n_splits
        self.test_size = test_size
        self.by_time = by_time
        self.random_state = random_state
        self.columns = columns

    @property
    def shuffle(self) -> bool:
        """Whether the splits are random. scikit-learn's halving searches ask this."""
        return not self.by_time

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return check_integer("n_splits", self.n_splits, 1)

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the positions of the training rows and of the held-out rows of a long table."""
        n_splits, by_time = self.get_n_splits(), check_flag("by_time", self.by_time)
        share = check_number("test_size", self.test_size, 0, 1, exclusive=True)
        generator = np.random.default_rng(draw_seed(self.random_state))
        history, positions = _read(X, self.columns, "UserHoldout")
        users = history.users.codes
        counts = np.bincount(users)
        window = np.clip(np.floor(share * counts + 0.5), 1, np.maximum(counts - 1, 1))[users]

        place = None
        for split in range(n_splits):
            if not by_time:
                place = _places(users, counts, generator.random(len(users)))
            elif place is None:
                place = _places(users, counts, _ticks(history, "by_time=True"))
            end = counts[users] - window * (split if by_time else 0)
            is_tested = end > window
            is_test = is_tested & (place >= end - window) & (place < end)
            if not is_test.any():
                raise ValueError(
                    f"No user has enough rows for split {split + 1} of {n_splits} with "
                    f"test_size={share}: each needs rows to hold out and one to train on."
                )
            is_train = place < np.where(is_tested, end - window, np.maximum(end, 1))
            yield positions[is_train], positions[is_test]


class TimeHoldout(BaseCrossValidator):
    """Train on the past and test on what came next, cutting all users at the same moments.

    Unlike ``UserHoldout(by_time=True)``, it lets no user's later rows inform another's list. A
    window may hold users who are new in it, as real traffic does.

    Parameters
    ----------
    n_splits : int, default=3
        The first split tests the latest rows, and each further one the window before. A split
        trains only on rows that are earlier than its window.
    test_size : float, default=0.1
        The share of all rows in a window. Rows with one timestamp stay together, in the later
        window, so the sizes can differ.
    columns : dict, optional
        Column names by role.

    Examples
    --------
    >>> import pandas as pd
    >>> history = pd.DataFrame({"user_id": [1, 2] * 3, "item_id": range(6), "timestamp": range(6)})
    >>> for train, test in TimeHoldout(2, test_size=1 / 3).split(history):
    ...     print(train, test)
    [0 1 2 3] [4 5]
    [0 1] [2 3]
    """

    def __init__(
        self, n_splits: int = 3, *, test_size: float = 0.1, columns: ColumnNames = None
    ) -> None:
        self.n_splits = n_splits
        self.test_size = test_size
        self.columns = columns

    def get_n_splits(self, X: Any = None, y: Any = None, groups: Any = None) -> int:
        return check_integer("n_splits", self.n_splits, 1)

    def split(
        self, X: Any, y: Any = None, groups: Any = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the positions of the training rows and of the held-out rows of a long table."""
        n_splits = self.get_n_splits()
        share = check_number("test_size", self.test_size, 0, 1, exclusive=True)
        history, positions = _read(X, self.columns, "TimeHoldout")
        times = _ticks(history, "TimeHoldout")
        window = max(int(share * len(times) + 0.5), 1)
        if n_splits * window >= len(times):
            raise ValueError(
                f"{n_splits} windows of test_size={share} leave none of the {len(times):,} rows "
                "to train on. Use fewer splits or a smaller test_size."
            )
        in_order = np.sort(times)
        moments = in_order[len(times) - window * np.arange(1, n_splits + 1)]
        if (np.diff(moments, append=in_order[0]) == 0).any():
            raise ValueError(
                f"So many rows share a timestamp that {n_splits} windows of test_size={share} "
                "leave a window or its training rows empty. Change those, or use UserHoldout."
            )
        is_left = np.ones(len(times), np.bool_)
        for moment in moments:
            is_train = times < moment
            yield positions[is_train], positions[is_left & ~is_train]
            is_left = is_train


def _read(X: Any, columns: ColumnNames, splitter: str) -> tuple[Interactions, np.ndarray]:
    """The interactions, and the position of each in X."""
    if sp.issparse(X):
        raise TypeError(
            f"{splitter} splits long tables only, as a row of a matrix is a whole user. "
            "Pass a table with a row for each interaction."
        )
    table = read_table(X, "X", columns)
    if flag_column(table) is not None:
        raise ValueError(
            "X is a stacked table, but only interactions can be split. Put the recommender, "
            "or PrecomputedRecommender(candidates), in the Pipeline."
        )
    positions = np.arange(len(table)) if table.positions is None else table.positions
    return Interactions.of(table), positions


def _ticks(history: Interactions, purpose: str) -> np.ndarray:
    times = history.times(purpose)
    warn_of_odd_times(times.seconds(), history.time_label)
    return times.ticks


def _places(users: np.ndarray, counts: np.ndarray, keys: np.ndarray) -> np.ndarray:
    """Each row's place among its user's rows, in the order of `keys`."""
    places = np.empty(len(users), np.int64)
    places[np.lexsort((keys, users))] = np.arange(len(users))
    return places - starts_of(counts)[users]
