"""Which column plays which role."""

import re
from collections.abc import Hashable, Mapping
from functools import lru_cache
from typing import Any

from pandas.api.types import is_hashable

from sk_calib._utils._checks import few

ColumnNames = Mapping[str, Any] | None

# The first name of each role is ours. Case, spaces and punctuation do not count.
USUAL_NAMES = {
    "user": ("user_id", "user", "query_id"),
    "item": ("item_id", "item", "movie_id", "product_id"),
    "score": ("score", "prediction"),
    "rank": ("rank",),
    "rating": ("rating", "weight"),
    "timestamp": ("timestamp", "datetime", "date", "time"),
    "genres": ("genres", "genre", "category", "categories", "tags", "tag", "class"),
    "share": ("share", "weight", "relevance", "proportion", "count"),
    "list": (),  # tells one user's lists apart; only the metrics read it
}


def check_columns(columns: Any) -> dict[str, Any]:
    if columns is None:
        return {}
    if not isinstance(columns, Mapping):
        raise TypeError(f"columns must be a dict such as {{'user': 'uid'}}, got {few([columns])}.")
    if unknown := [role for role in columns if role not in USUAL_NAMES]:
        raise ValueError(
            f"columns maps roles to column names, and the roles are {list(USUAL_NAMES)}; "
            f"got {few(unknown)}."
        )
    for role, name in columns.items():
        names = name if role == "genres" and isinstance(name, list) else [name]
        if not all(map(is_hashable, names)):
            raise TypeError(f"columns[{role!r}] must be one column name, got {few([name])}.")
    for first, second in ("user", "item"), ("score", "rank"):
        if columns.get(first) is not None and columns[first] == columns.get(second):
            raise ValueError(f"columns gives {columns[first]!r} as both {first} and {second}.")
    return dict(columns)


def is_usual_name(name: Hashable, role: str) -> bool:
    return plain_name(name) in _PLAIN_NAMES[role]


def has_role(name: Hashable) -> bool:
    return any(is_usual_name(name, role) for role in USUAL_NAMES)


@lru_cache(maxsize=4096, typed=True)
def plain_name(name: Hashable) -> str:
    """A name without case, punctuation, a byte-order mark or RecBole's ':type'."""
    text = re.sub(r":(token|float)(_seq)?\s*$", "", str(name).removeprefix("ï»¿"))
    return re.sub(r"[\W_]", "", text.casefold())


_PLAIN_NAMES = {role: set(map(plain_name, names)) for role, names in USUAL_NAMES.items()}
