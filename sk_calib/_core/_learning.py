"""From one fitted model to the next: more rows, more items, fewer users."""

from dataclasses import replace
from typing import Any

import numpy as np

from sk_calib._core._item_columns import ItemTable
from sk_calib._core._model import FittedModel
from sk_calib._core._prior import learn_prior_strength
from sk_calib._frames._ids import one_or_more_ids, read_ids
from sk_calib._frames._roles import ColumnNames
from sk_calib._genres._entries import item_columns
from sk_calib._genres._stated import read_stated_targets
from sk_calib._rows._doubts import warn_of_short_matrix
from sk_calib._rows._interactions import read_history
from sk_calib._utils._checks import warn
from sk_calib.rules._rules import Rule, columns_read


def with_rows(
    model: FittedModel, X: Any, targets: Any, columns: ColumnNames, *, learns_prior: bool = False
) -> FittedModel:
    """X and `targets` may each be None."""
    weighting = model.genre_counts.weighting
    if X is not None and len((history := read_history(X, columns, target_weights=weighting)).table):
        warn_of_short_matrix(history.table, model.genre_counts.users.ids)
        counts = model.genre_counts.with_history(history, model.catalog)
        model = replace(model, genre_counts=counts, user_column=history.user_column)
        if learns_prior:
            model = replace(
                model, prior_strength=learn_prior_strength(history, model.catalog, counts)
            )
    if targets is not None:
        stated = read_stated_targets(targets, model.catalog, columns)
        model = replace(model, genre_counts=model.genre_counts.with_stated(*stated))
    return model


def with_items(
    model: FittedModel, added: ItemTable, rules: tuple[Rule, ...], table: ItemTable
) -> FittedModel:
    """Add or replace items. `table` is the re-ranker's own."""
    catalog, _ = model.catalog.updated(*added)
    found = item_columns(*added)
    given = () if found is None else found[0].columns
    for name in columns_read(rules):
        is_known = model.item_columns.column(name, table, model.catalog) is not None
        if is_known and name not in given and len(catalog.items) > len(model.catalog.items):
            warn(
                f"A rule reads the column {name!r}, which the new item_genres lacks, so the rule "
                "does not cover the new items. Pass them with that column."
            )
    return replace(
        model,
        catalog=catalog,
        genre_counts=model.genre_counts.with_genres(len(catalog.labels)),
        item_columns=model.item_columns.updated(added, catalog),
    )


def without_users(model: FittedModel, user_ids: Any) -> FittedModel:
    ids = read_ids(one_or_more_ids(user_ids, "user_ids"), "user_ids").distinct
    rows = model.genre_counts.users.find(ids, "user_ids")
    if not np.any(rows >= 0):
        return model
    return replace(model, genre_counts=model.genre_counts.without(rows[rows >= 0]))
