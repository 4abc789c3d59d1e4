"""Another system's candidates as a step of a Pipeline."""

from contextlib import suppress
from typing import Any

import numpy as np
import scipy.sparse as sp

from sk_calib._frames._joining import concatenate
from sk_calib._frames._libraries import as_pandas, is_snapshot_of, snapshot
from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._table import Table
from sk_calib._recommenders._base import BaseRecommender
from sk_calib._rows._candidates import Candidates
from sk_calib._rows._interactions import read_input
from sk_calib._rows._lists import with_others
from sk_calib._utils._arrays import select_rows
from sk_calib._utils._checks import few, warn


class PrecomputedRecommender(BaseRecommender):
    """Offer candidates that were made elsewhere, less the pairs that `fit` saw.

    In a search the table is the same for every split, so the system that made it must not have
    seen any row that is held out.

    Parameters
    ----------
    candidates : table
        Users, items, and scores or ranks. Other columns are passed on. `fit` keeps the table as it
        is then, so a later edit changes nothing; ``set_params(candidates=...)`` acts at once.
    exclude_seen : bool, default=True
        With False, the items that `fit` saw with a user stay candidates.
    columns : dict, optional
        Column names by role, for `candidates` and for the interactions.
    """

    _transient = (*BaseRecommender._transient, "_parsed")
    _table: Any = None  # `candidates` as it was at fit, or when it was set afterwards
    _parsed: Candidates | None = None

    def __init__(
        self, candidates: Any, *, exclude_seen: bool = True, columns: ColumnNames = None
    ) -> None:
        self.candidates = candidates
        self.exclude_seen = exclude_seen
        self.columns = columns

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        if name == "candidates" and self.__sklearn_is_fitted__():
            self._keep_table()

    def fit_matrix(self, matrix: sp.csr_matrix) -> None:
        """Only check that the candidates fit the history."""
        self._keep_table()
        given = self._given()
        self._seen.users.index.find(given.user_ids, given.table.label(given.names.user))
        self._seen.items.index.find(given.items.distinct, given.table.label(given.names.item))

    def _keep_table(self) -> None:
        self._table, self._parsed = snapshot(self.candidates, "candidates"), None

    def _given(self) -> Candidates:
        if self._parsed is None:
            table = self.candidates if self._table is None else self._table
            given = read_input(table, self.columns, "candidates").candidates
            if given.ranks is not None and len(given.table):
                given.warn_of_ranks(given.sorted_rows().n_misranked)
            self._parsed = given
        return self._parsed

    def _stored_attributes(self) -> dict[str, Any]:
        attributes = super()._stored_attributes()
        if is_snapshot_of(attributes.get("_table"), attributes["candidates"]):
            attributes.pop("_table", None)
        return attributes

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if self._table is None and self.__sklearn_is_fitted__():
            with suppress(Exception):  # the file of a lazy table may be gone; the next call says so
                self._keep_table()

    def _candidates(self, ids: np.ndarray, label: str) -> tuple[np.ndarray, Any, dict[Any, Any]]:
        given, seen = self._given(), self._seen
        codes = given.user_index.find(ids, label)
        fitted_rows, served = seen.users.index.find(ids, label), np.flatnonzero(codes >= 0)
        starts, places = select_rows(given.groups.starts, codes[served])
        owners = served.repeat(np.diff(starts))
        rows = given.groups.rows_at(places)

        items = seen.items.index.find(given.items.distinct, "candidates")[given.items.codes[rows]]
        if self._excludes_seen():
            is_new = ~seen.has_pairs(fitted_rows[owners], items)
            owners, rows = owners[is_new], rows[is_new]
        table = _with_our_names(given, rows)

        if len(unserved := ids[(codes < 0) & (fitted_rows >= 0)]):
            warn(
                f"candidates has no rows for {len(unserved):,} of {len(ids):,} users "
                f"({few(unserved)}). They get no list."
            )
        if len(unknown := np.flatnonzero((codes < 0) & (fitted_rows < 0))):
            self._warn_of_unknown(ids[unknown], len(ids))
            owners, table = self._with_popular(owners, table, unknown, given.names.item)
        others = dict(table.columns)
        return owners, others.pop(given.names.item), others

    def _with_popular(
        self, owners: np.ndarray, table: Table, unknown: np.ndarray, item_column: Any
    ) -> tuple[np.ndarray, Table]:
        users, items, scores = self._seen.popular(unknown, self.n_candidates)
        ranks = np.arange(len(users)) % (len(users) // len(unknown)) + 1
        added = {"score": scores, "rank": ranks}
        columns = {item_column: self._seen.items.at(items)}
        columns |= {name: as_pandas(added[name]) for name in added if name in table.columns}
        table = concatenate(table, Table("popular items", columns, table.backend, {}))
        owners = np.concatenate([owners, users])
        order = np.argsort(owners, kind="stable")
        return owners[order], table.rows(order)


def _with_our_names(given: Candidates, rows: np.ndarray) -> Table:
    """Some rows, without the user column. The next step then needs no names for score and rank."""
    names, table = given.names, given.table.rows(rows)
    roles = {"score": names.score, "rank": names.rank}
    columns = {names.item: table.columns[names.item]}
    columns |= {ours: table.numeric(name) for ours, name in roles.items() if name is not None}
    others = {name: column for name, column in table.columns.items() if name not in names}
    return Table(table.name, with_others(columns, others, roles), table.backend, {})
