"""The attributes of a table that `join_attributes` made."""

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from sk_calib._genres._reading import GenreEntries
from sk_calib._utils._checks import check_number, check_shares, few, warn

if TYPE_CHECKING:
    from sk_calib._genres._catalog import Catalog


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


def match_attributes(fitted: "Catalog", added: "Catalog", genres: np.ndarray) -> np.ndarray:
    """The fitted attribute of each added label. `genres` are the labels' places among all."""
    names, given = names_of(fitted), added.attribute_names
    if not (names or given) or not len(genres):
        return added.attributes
    if not names:
        raise ValueError("The new item_genres is joined, but the fitted one is not. Fit again.")
    if not given or not set(given) <= set(names):
        raise ValueError(
            f"The fitted item_genres joins the attributes {few(names, 10)}, so new items need a "
            f"table of those from sk_calib.attributes.join_attributes; got {few(given) or 'none'}."
        )
    places = np.array([names.index(name) for name in given])
    attributes, is_known = places[added.attributes], genres < len(fitted.labels)
    if (fitted.attributes[genres[is_known]] != attributes[is_known]).any():
        raise ValueError("The new item_genres puts a fitted genre under another attribute.")
    weights = fitted.attribute_weights[places]
    if not np.allclose(weights / weights.sum(), added.attribute_weights):
        warn(
            "The new item_genres weighs the attributes differently. The fitted weights stay: "
            f"{dict(zip(names, fitted.attribute_weights.round(3).tolist(), strict=True))}."
        )
    return attributes


def names_of(catalog: "Catalog") -> tuple[str, ...]:
    if catalog.attribute_names or len(catalog.attribute_weights) == 1:
        return catalog.attribute_names
    # Files of format 1 hold the names only as the labels' prefixes.
    firsts = np.unique(catalog.attributes, return_index=True)[1]
    return tuple(str(label).partition(":")[0] for label in catalog.labels[firsts])
