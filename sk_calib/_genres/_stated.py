"""Targets that the caller states, in place of learned ones."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._roles import ColumnNames
from sk_calib._genres._catalog import Catalog
from sk_calib._genres._entries import read_entries
from sk_calib._genres._labels import Reading, clean_label, label_key
from sk_calib._utils._checks import check_shares, few, scaled_target

_ROUNDING = 1e-9  # shares that sum to 1 within this are the whole


def read_stated_targets(
    targets: Any, catalog: Catalog, columns: ColumnNames
) -> tuple[np.ndarray, sp.csr_array]:
    """The users' ids, and for each a row that sums to 1; or to 0 if its genres are all off."""
    entries = read_entries(targets, "targets", "user", columns, Reading(numbers_are_labels=False))
    users, n_genres = entries.owners.distinct, len(catalog.labels)
    is_set = (entries.shares > 0) & _are_genres(entries.labels)[entries.columns]
    genres = entries.columns[is_set]
    if entries.has_names:
        genres = _genres_named(entries.labels, genres, catalog, "targets")
    elif not catalog.takes_genre_width(len(entries.labels)):
        raise ValueError(
            f"targets has shape {(len(users), len(entries.labels))}, but must be users x genres, "
            f"and item_genres has {n_genres} genres: {few(catalog.labels)}."
        )
    if entries.has_order and len(users) < len(entries.owners.codes):
        repeated = users[np.bincount(entries.owners.codes) > 1]
        raise ValueError(f"targets has several rows for the users {few(repeated)}. Keep one each.")
    rows, shares = entries.owners.codes[entries.rows[is_set]], entries.shares[is_set]
    if not (totals := np.bincount(rows, shares, len(users))).all():
        raise ValueError(
            f"targets gives no genre a share for the users {few(users[totals == 0])}. "
            "Leave out those rows."
        )
    is_on = catalog.emphasis[genres] > 0
    rows, genres, shares = rows[is_on], genres[is_on], shares[is_on]
    totals = np.bincount(rows, shares, len(users))
    return users, sp.csr_array((shares / totals[rows], (rows, genres)), (len(users), n_genres))


def read_one_target(target: Any, catalog: Catalog) -> np.ndarray:
    """A mapping from genre to share, or a share for each genre, as an array that sums to 1.

    It is all 0 if its genres are all off.
    """
    n_genres = len(catalog.labels)
    if isinstance(target, Mapping | pd.Series):
        stated = check_shares("target", [share for _, share in target.items()])
        labels = [clean_label(label, "target") for label, _ in target.items()]
        used = (stated > 0) & _are_genres(labels)
        genres = _genres_named(labels, used.nonzero()[0], catalog, "target")
        shares = np.bincount(genres, stated[used], n_genres)
    else:
        shares = check_shares("target", target)
        if not catalog.takes_genre_width(len(shares)):
            raise ValueError(f"target has {len(shares)} values, but there are {n_genres} genres.")
        if len(shares) < n_genres:
            shares = np.pad(shares, (0, n_genres - len(shares)))
    shares = scaled_target(shares)
    if catalog.chosen_weights is None:
        return shares
    shares *= catalog.emphasis > 0
    return shares / (shares.sum() or 1)


def read_blend(blend: Any, catalog: Catalog) -> tuple[np.ndarray, np.ndarray]:
    """Its share of each genre, and their sum in each attribute."""
    if not isinstance(blend, Mapping | pd.Series):
        raise TypeError(f"blend must be a dict from genre to share, got {few([blend])}.")
    stated = check_shares("The shares of blend", [share for _, share in blend.items()])
    labels = [clean_label(label, "blend") for label, _ in blend.items()]
    genres = _genres_named(labels, np.arange(len(labels)), catalog, "blend")
    shares = np.bincount(genres, stated, len(catalog.labels))
    sums = np.bincount(catalog.attributes, shares, len(catalog.attribute_weights))
    if sums.max() > 1 + _ROUNDING:
        where = " in each attribute" if len(sums) > 1 else ""
        raise ValueError(
            f"The shares of blend must sum to at most 1{where}, got {sums.max():.10g}. "
            "They are fractions: 0.1 asks for a tenth."
        )
    return shares, np.where(sums < 1 - _ROUNDING, sums, 1.0)


def _are_genres(labels: list[Any]) -> np.ndarray:
    return np.array([label_key(label) is not None for label in labels], dtype=bool)


def _genres_named(labels: list[Any], used: np.ndarray, catalog: Catalog, name: str) -> np.ndarray:
    known = catalog.genre_of_key
    genres = np.array([known.get(label_key(label), -1) for label in labels], dtype=np.int64)[used]
    if (genres < 0).any():
        unknown = [labels[position] for position in np.unique(used[genres < 0])]
        raise ValueError(
            f"{name} gives a share to {few(unknown)}, which item_genres does not have. "
            f"Its genres are {few(catalog.labels, 20)}."
        )
    return genres
