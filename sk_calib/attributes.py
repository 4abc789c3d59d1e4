"""Tables of genres: see how one is read, and join several, such as genre and popularity."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, overload

import numpy as np
import pandas as pd
import scipy.sparse as sp

from sk_calib._frames._ids import IdIndex
from sk_calib._frames._libraries import as_pandas, build_frame, library_of, take
from sk_calib._frames._roles import ColumnNames
from sk_calib._frames._transformer import Frame
from sk_calib._genres._catalog import read_catalog
from sk_calib._genres._joined import checked_weights
from sk_calib._genres._labels import label_key
from sk_calib._rows._interactions import read_history
from sk_calib._utils._checks import check_shares, few

__all__ = ["join_attributes", "popularity_tiers", "read_genres"]

_NoTable = Mapping[Any, object] | Sequence[object] | np.ndarray


def read_genres(
    item_genres: Any, *, separator: str | None = None, columns: ColumnNames = None
) -> pd.DataFrame:
    """Show each item's genres as the re-ranker reads them, or settle how they are read.

    Passed as ``item_genres``, the result gives the same targets, and no warning about its labels.

    Parameters
    ----------
    item_genres : table, mapping, sequence or matrix
        In any form that the re-ranker takes, but not from `join_attributes`: read its parts.
    separator : str, optional
        Split text by this string alone, and take the labels as they come: brackets and quotes
        stay in them, and they are not checked. ``" "`` is any run of spaces, and ``""`` splits
        nothing. By default the separator is chosen for the whole column.
    columns : dict, optional
        Column names by role.

    Returns
    -------
    pandas.DataFrame
        A row for each item: ``item_id``, and ``genres``, a dict from label to share. The shares
        sum to 1, and an item without a genre has an empty dict.

    Examples
    --------
    >>> read_genres({7: "Drama/Crime", 8: "Drama", 9: None}, separator="/")
       item_id                        genres
    0        7  {'Crime': 0.5, 'Drama': 0.5}
    1        8                {'Drama': 1.0}
    2        9                            {}
    """
    if not isinstance(separator, str | None):
        raise TypeError(f"separator must be text or None, got {few([separator])}.")
    catalog = read_catalog(item_genres, columns, separator=separator)
    if catalog.attribute_names:
        raise ValueError(
            "item_genres comes from join_attributes, whose weights a dict of shares would lose. "
            "Read each of its parts, and join the results."
        )
    labels, shares = catalog.labels[catalog.shares.indices].tolist(), catalog.shares.data.tolist()
    cells = [
        dict(zip(labels[start:end], shares[start:end], strict=True))
        for start, end in pairwise(catalog.shares.indptr[:-1].tolist())
    ]
    return pd.DataFrame({"item_id": as_pandas(catalog.items.ids.copy()), "genres": cells})


@overload
def join_attributes(
    tables: Mapping[str, Frame],
    weights: Mapping[str, float] | None = None,
    *,
    columns: ColumnNames = None,
) -> Frame: ...
@overload
def join_attributes(
    tables: Mapping[str, _NoTable],
    weights: Mapping[str, float] | None = None,
    *,
    columns: ColumnNames = None,
) -> pd.DataFrame: ...
@overload
def join_attributes(  # of mixed kinds, where the first decides
    tables: Mapping[str, object],
    weights: Mapping[str, float] | None = None,
    *,
    columns: ColumnNames = None,
) -> Any: ...
def join_attributes(
    tables: Mapping[str, Any],
    weights: Mapping[str, float] | None = None,
    *,
    columns: ColumnNames = None,
) -> Any:
    """Join several tables of genres into one ``item_genres``.

    Under the named measures, a list's overlap is then the weighted sum of its overlaps in each
    attribute. A target keeps every attribute at its weight, even where items lack one.

    Parameters
    ----------
    tables : mapping
        From an attribute's name to its table, in any form that ``item_genres`` takes.
    weights : mapping, optional
        From an attribute's name to its weight, in any unit. Equal by default. To search them,
        use the re-ranker's ``attribute_weights``.
    columns : dict, optional
        Column names by role.

    Returns
    -------
    table
        A row for each item and label: item_id, genre (``"<attribute>:<label>"``), share, attribute
        and attribute_weight. It is of the first table's library.

    Examples
    --------
    >>> tables = {"genre": {7: "Drama|Crime"}, "era": {7: "1990s"}}
    >>> join_attributes(tables, {"genre": 0.8, "era": 0.2})
       item_id        genre  share attribute  attribute_weight
    0        7  genre:Crime    0.4     genre               0.8
    1        7  genre:Drama    0.4     genre               0.8
    2        7    era:1990s    0.2       era               0.2
    """
    items, parts = IdIndex(np.empty(0, np.int64), "the other attributes"), []
    for name, weight in _checked_weights(tables, weights).items():
        catalog = read_catalog(tables[name], columns, f"the attribute {name!r}")
        if len(catalog.attribute_weights) > 1:
            raise ValueError(f"The attribute {name!r} is joined already. Join all in one call.")
        items, places = items.extended(catalog.items.ids, f"The attribute {name!r}")
        cells = catalog.shares.tocoo()
        labels = np.array([f"{name}:{label}" for label in catalog.labels], dtype=object)
        # An item with no label keeps a row, so that it does not count as missing.
        bare = np.flatnonzero(np.diff(catalog.shares.indptr)[:-1] == 0)
        part = {
            "item_id": places[np.concatenate([cells.row, bare])],
            "genre": np.concatenate([labels[cells.col], np.full(len(bare), "", object)]),
            "share": np.pad(weight * cells.data, (0, len(bare))),
        }
        if weight:
            parts.append(pd.DataFrame(part).assign(attribute=name, attribute_weight=weight))
    joined = pd.concat(parts, ignore_index=True)
    joined["item_id"] = items.ids[joined["item_id"]]
    return build_frame(dict(joined.items()), library_of(next(iter(tables.values()))))


def _checked_weights(tables: Any, weights: Any) -> dict[str, float]:
    if not (isinstance(tables, Mapping) and tables):
        raise TypeError(f"tables must be a dict from name to table, got {few([tables])}.")
    is_plain = all(isinstance(name, str) and name.strip() and ":" not in name for name in tables)
    if not is_plain or len({label_key(f"{name}:") for name in tables}) < len(tables):
        raise ValueError(
            f"Attributes need names that are text without ':', and differ in more than case; got "
            f"{few(tables, 10)}."
        )
    weights = dict.fromkeys(tables, 1.0) if weights is None else weights
    return checked_weights("weights", weights, tables)


@overload
def popularity_tiers(
    interactions: Frame, tiers: Mapping[str, float] | None = None, *, columns: ColumnNames = None
) -> Frame: ...
@overload
def popularity_tiers(
    interactions: sp.sparray | sp.spmatrix,
    tiers: Mapping[str, float] | None = None,
    *,
    columns: ColumnNames = None,
) -> pd.DataFrame: ...
def popularity_tiers(
    interactions: Any, tiers: Mapping[str, float] | None = None, *, columns: ColumnNames = None
) -> Any:
    """Sort items into tiers of popularity, as a table of genres.

    Give it training rows only: tiers from all rows would leak the held-out ones.

    Parameters
    ----------
    interactions : table or sparse users x items matrix
    tiers : mapping, default={"head": 0.2, "mid": 0.6, "tail": 0.2}
        From a tier's name to its share of the interactions, most popular first. Items with equal
        counts share the tier that their middle falls in.
    columns : dict, optional
        Column names by role.

    Returns
    -------
    table
        The item column and ``genres``, most popular first.

    Examples
    --------
    >>> import pandas as pd
    >>> history = pd.DataFrame({"user_id": [1, 2, 3, 1, 2], "item_id": [7, 7, 7, 8, 9]})
    >>> popularity_tiers(history, {"hit": 0.6, "niche": 0.4})["genres"].tolist()
    ['hit', 'niche', 'niche']
    """
    tiers = {"head": 0.2, "mid": 0.6, "tail": 0.2} if tiers is None else tiers
    if not isinstance(tiers, Mapping) or not all(isinstance(name, str) for name in tiers):
        raise TypeError(f"tiers must be a dict from name to share, got {few([tiers])}.")
    shares = check_shares("tiers", list(tiers.values()))
    if not shares.any():
        raise ValueError("tiers must give at least one tier a share.")
    history = read_history(interactions, columns, "interactions")
    counts = np.bincount(history.items.codes)
    levels, level_of_item, n_items = np.unique(-counts, return_inverse=True, return_counts=True)
    masses = -levels * n_items
    middles = (np.cumsum(masses) - masses / 2) / max(masses.sum(), 1)
    tier_of_level = np.searchsorted(np.cumsum(shares)[:-1] / shares.sum(), middles)
    order, name = np.argsort(-counts, kind="stable"), history.item_column
    table = {
        name: take(history.table.columns[name], history.items.first_rows()[order]),
        "genres": pd.Series(np.array(list(tiers))[tier_of_level[level_of_item[order]]]),
    }
    return build_frame(table, history.table.backend)
