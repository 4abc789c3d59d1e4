"""Groups of users, and means over each group's lists."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import IdIndex, Ids, id_array, read_ids
from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._table import try_table
from sk_calib._frames._values import is_blank
from sk_calib._utils._checks import few, warn

_NO_SEGMENT = "(no segment)"


class Means(NamedTuple):
    """Sums over users, from which means over their lists follow. A row for each segment.

    One user's lists are alike, so errors count users, not lists. With one list each, `se` is the
    usual standard error.
    """

    n_users: np.ndarray
    n_lists: np.ndarray
    n_lists_squared: np.ndarray  # these three multiply within a user, and then add up
    products: np.ndarray  # of the number of lists and their sum
    squares: np.ndarray
    sums: np.ndarray

    @property
    def mean(self) -> np.ndarray:
        return self.sums / np.where(self.n_lists > 0, self.n_lists, np.nan)

    @property
    def se(self) -> np.ndarray:
        """NaN for a single user."""
        mean, n = self.mean, np.where(self.n_users > 1, self.n_users, np.nan)
        spread = self.squares - 2 * mean * self.products + mean**2 * self.n_lists_squared
        return np.sqrt(spread.clip(0) * n / (n - 1)) / self.n_lists.clip(1)

    def of_the_rest(self) -> "Means":
        """For each segment, all others together."""
        return Means(*(part.sum(axis=0) - part for part in self))


class Segments(NamedTuple):
    """One way to divide the users. No segment is empty."""

    codes: np.ndarray  # by user
    names: np.ndarray

    def means(self, values: sp.csr_array, owners: np.ndarray) -> Means:
        """`values` has a row for each list, and `owners` the user of each."""
        sums, n = _members(owners) @ values, np.bincount(owners).astype(np.float64)[:, None]
        members = _members(self.codes)
        parts = sp.csr_array(sums.multiply(n)), sums.power(2), sums
        n_users = np.bincount(self.codes)[:, None]
        return Means(
            n_users, members @ n, members @ n**2, *((members @ p).toarray() for p in parts)
        )


def _members(codes: np.ndarray) -> sp.csr_array:
    return sp.csr_array((np.ones(len(codes)), (codes, np.arange(len(codes)))))


def thirds(values: np.ndarray, names: list[str]) -> Segments:
    """Equal values stay together, so a third may be larger or missing."""
    places = (pd.Series(values).rank().to_numpy() - 0.5) / len(values)
    used, codes = np.unique((3 * places).astype(np.int64), return_inverse=True)
    return Segments(codes, np.array(names, object)[used])


def given_segments(
    segments: Any, users: np.ndarray, columns: ColumnNames, taken: set[Any]
) -> dict[Any, Segments]:
    """The caller's ways to divide these users. The names that are `taken` cannot be used."""
    if segments is None:
        return {}
    ids, ways = _read(segments, columns)
    if clash := [by for by in ways if by in taken]:
        raise ValueError(
            f"segments has a column {few(clash)}, a name that the audit uses. Rename it."
        )
    places = IdIndex(ids.distinct, "segments").find(users, "The user column of lists")
    if places.max() < 0:
        warn(
            f"No user of segments ({few(ids.distinct)}) has a list, so all are in "
            f"{_NO_SEGMENT!r}. Check that both use the same ids."
        )
    return {by: _of_cells(by, cells, ids, places) for by, cells in ways.items()}


def _read(segments: Any, columns: ColumnNames) -> tuple[Ids, dict[Any, pd.Series]]:
    if isinstance(segments, Mapping):
        cells = pd.Series(np.fromiter(segments.values(), object, len(segments)), dtype=object)
        return read_ids(id_array(list(segments), "segments"), "The keys of segments"), {
            "segment": cells
        }
    if isinstance(segments, pd.Series):
        by = "segment" if segments.name is None else segments.name
        return read_ids(pd.Series(segments.index), "The index of segments"), {by: segments}
    if (table := try_table(segments, "segments", columns)) is None:
        raise TypeError(
            "segments must be a mapping or Series from user to segment, or a table with a column "
            f"of users; got {few([segments])}."
        )
    user = table.require("user")
    return table.ids(user), {by: table.values(by) for by in table.columns if by != user}


def _of_cells(by: Any, cells: pd.Series, ids: Ids, places: np.ndarray) -> Segments:
    try:
        codes, names = pd.factorize(cells)
    except (TypeError, NotImplementedError) as error:
        raise TypeError(f"segments must give a user one {by!r}, got {few(cells)}.") from error
    with suppress(TypeError):  # names need not be comparable
        codes, names = pd.factorize(cells, sort=True)
    codes = np.where(is_blank(cells), len(names), codes)
    by_user = np.append(codes[ids.first_rows()], len(names))
    if len(torn := ids.distinct[np.unique(ids.codes[by_user[ids.codes] != codes])]):
        raise ValueError(
            f"segments gives the users {few(torn)} more than one {by!r}. Keep one each."
        )
    used, codes = np.unique(by_user[places], return_inverse=True)
    return Segments(codes, np.fromiter([*names.tolist(), _NO_SEGMENT], object)[used])
