"""What a fitted re-ranker knows, and the way from one such model to the next."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sk_calib._frames._ids import one_or_more_ids, read_ids
from sk_calib._frames._libraries import collected, snapshot
from sk_calib._frames._roles import ColumnNames, check_columns
from sk_calib._genres._catalog import Catalog, read_catalog
from sk_calib._genres._stated import read_stated_targets
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._model._item_columns import ItemColumns
from sk_calib._model._prior import learn_prior_strength
from sk_calib._model._targets import UserTargets
from sk_calib._rows._doubts import warn_of_short_matrix
from sk_calib._rows._interactions import read_history
from sk_calib._utils._checks import warn
from sk_calib._utils._objects import cached
from sk_calib._utils._storage import record


def read_items(item_genres: Any, columns: ColumnNames) -> tuple[Catalog, ItemColumns]:
    table = snapshot(item_genres, "item_genres")
    catalog = read_catalog(item_genres if table is None else table, columns)
    return catalog, ItemColumns({}, table, check_columns(columns))


@record
@dataclass(frozen=True, eq=False)
class FittedModel:
    """All that lists depend on, but for the parameters that act at once.

    It is only ever replaced whole: threads can share it, and a failed update loses nothing.
    """

    catalog: Catalog
    genre_counts: GenreCounts
    prior_strength: float
    seed: int
    user_column: Any
    item_columns: ItemColumns = field(default_factory=ItemColumns)

    @cached
    def targets(self) -> UserTargets:
        return UserTargets.of(self.genre_counts, self.catalog, self.prior_strength)

    @cached
    def plain_targets(self) -> UserTargets:
        """From unweighted histories: lists of any settings are scored against these."""
        return UserTargets.of(self.genre_counts.plain(), self.catalog.with_weights(None))

    def prepared(self) -> "FittedModel":
        """Itself, with the users' tables built, so that no request has to wait for them."""
        users = self.targets.counts.users
        for id_ in users.ids[:1].tolist():
            users.position(id_, "users")
        return self

    def with_rows(
        self, X: Any, targets: Any, columns: ColumnNames, *, learns_prior: bool = False
    ) -> "FittedModel":
        """X and `targets` may each be None."""
        counts, prior, user_column = self.genre_counts, self.prior_strength, self.user_column
        if X is not None:
            history = read_history(X, columns, target_weights=counts.weighting)
            if len(history.table):
                warn_of_short_matrix(history.table, counts.users.ids)
                counts, user_column = (
                    counts.with_history(history, self.catalog),
                    history.user_column,
                )
                if learns_prior:
                    prior = learn_prior_strength(history, self.catalog, counts)
        if targets is not None:
            counts = counts.with_stated(*read_stated_targets(targets, self.catalog, columns))
        return replace(self, genre_counts=counts, prior_strength=prior, user_column=user_column)

    def with_items(self, item_genres: Any, columns: ColumnNames, named: set[Any]) -> "FittedModel":
        """Add or replace items. Rules read the `named` columns."""
        item_genres = collected(item_genres, "item_genres")
        catalog, rows = self.catalog.updated(item_genres, columns)
        known = [name for name in named if self.item_columns.column(name, self.catalog)]
        known = [name for name in known if not self.item_columns.is_genre_column(name, catalog)]
        item_columns = self.item_columns.updated(item_genres, columns, catalog)
        for name in known if len(catalog.items) > len(self.catalog.items) else ():
            if rows.max() not in item_columns.updates.get(name, [()])[0]:
                warn(
                    f"A rule reads the column {name!r}, which the new item_genres lacks, so the "
                    "rule does not cover the new items. Pass them with that column."
                )
        counts = self.genre_counts.with_genres(len(catalog.labels))
        return replace(self, catalog=catalog, genre_counts=counts, item_columns=item_columns)

    def without_users(self, user_ids: Any) -> "FittedModel":
        ids = read_ids(one_or_more_ids(user_ids, "user_ids"), "user_ids").distinct
        rows = self.genre_counts.users.find(ids, "user_ids")
        if not np.any(rows >= 0):
            return self
        return replace(self, genre_counts=self.genre_counts.without(rows[rows >= 0]))
