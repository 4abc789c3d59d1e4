"""The attributes of a table that `join_attributes` made."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from sk_calib._genres._labels import GenreEntries
from sk_calib._utils._checks import check_number, check_shares, few, warn


def checked_weights(name: str, weights: Any, attributes: Collection[str]) -> dict[str, float]:
    """A weight for each attribute, in their order. They are scaled to sum to 1."""
    wanted = f"{name} must be a dict for {list(attributes)}"
    if not isinstance(weights, Mapping):
        raise ValueError(f"{wanted}, got {few([weights])}.")
    if unknown := [each for each in weights if each not in attributes]:
        raise ValueError(f"{wanted}, but names {few(unknown)}, which is no attribute there.")
    if missing := [each for each in attributes if each not in weights]:
        raise ValueError(f"{wanted}, but leaves out {few(missing)}. Give 0 to turn one off.")
    checked = {each: check_number(f"{name}[{each!r}]", weights[each], 0) for each in attributes}
    total = check_number(f"The sum of {name}", sum(checked.values()), 0, exclusive=True)
    return {each: weight / total for each, weight in checked.items()}


def read_attributes(
    entries: GenreEntries, genres: np.ndarray, n_genres: int
) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Each genre's attribute, and each attribute's weight and name. A plain table has no names."""
    table, attributes = entries.table, np.zeros(n_genres, np.int64)
    if table is None or not {"attribute", "attribute_weight"} <= table.columns.keys():
        return attributes, np.ones(1), ()
    rows, genres, names = entries.rows[genres >= 0], genres[genres >= 0], table.ids("attribute")
    attribute_of_row, used = pd.factorize(names.codes[rows])
    stated = check_shares(table.label("attribute_weight"), table.numbers("attribute_weight"))[rows]
    weights = np.zeros(len(used))
    attributes[genres], weights[attribute_of_row] = attribute_of_row, stated
    is_torn = (attributes[genres] != attribute_of_row) | (weights[attribute_of_row] != stated)
    if is_torn.any():
        raise ValueError(
            f"In {table.name}, each genre must have one attribute, and each attribute one "
            "attribute_weight. Build the table with sk_calib.attributes.join_attributes."
        )
    if not weights.all():
        raise ValueError(f"{table.label('attribute_weight')} must be above 0.")
    return attributes, weights / weights.sum(), tuple(map(str, names.distinct[used]))


def match_attributes(
    names: tuple[str, ...], weights: np.ndarray, added: tuple[str, ...], added_weights: np.ndarray
) -> np.ndarray:
    """The place of each added attribute among the fitted ones."""
    if not names:
        raise ValueError("The new item_genres is joined, but the fitted one is not. Fit again.")
    if not added or not set(added) <= set(names):
        raise ValueError(
            f"The fitted item_genres joins the attributes {few(names, 10)}, so new items need a "
            f"table of those from sk_calib.attributes.join_attributes; got {few(added) or 'none'}."
        )
    places = np.array([names.index(name) for name in added])
    if not np.allclose(weights[places] / weights[places].sum(), added_weights):
        warn(
            "The new item_genres weighs the attributes differently. The fitted weights stay: "
            f"{dict(zip(names, weights.round(3).tolist(), strict=True))}."
        )
    return places
