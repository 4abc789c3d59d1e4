"""What the rules say of some items: their groups, flags and pinned ranks."""

from collections.abc import Callable, Mapping, Set
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_calib._frames._ids import kind_of
from sk_calib._frames._libraries import counts_rows
from sk_calib._genres._catalog import Catalog
from sk_calib._model._item_columns import ItemColumns, NumberedValues
from sk_calib._problem._constraints import Constraints
from sk_calib._utils._checks import few, warn
from sk_calib.rules._rules import AtLeast, AtMost, Pin, Rule

_FLAGS = {True: True, False: False, "true": True, "false": False, "1": True, "0": False}


class RuleValues(NamedTuple):
    """The last axis runs over the items: first the candidates, then the shown items."""

    groups: np.ndarray  # a row for each AtMost
    limits: np.ndarray
    windows: np.ndarray
    flags: np.ndarray  # a row for each AtLeast
    counts: np.ndarray
    ranks: np.ndarray | None  # 0 for no pin; None without a Pin

    @classmethod
    def of(
        cls, rules: tuple[Rule, ...], n_items: int, read: Callable[[Rule], NumberedValues]
    ) -> "RuleValues":
        caps = [rule for rule in rules if isinstance(rule, AtMost)]
        quotas = [rule for rule in rules if isinstance(rule, AtLeast)]
        groups = np.empty((len(caps), n_items), np.int32)
        flags, ranks = np.empty((len(quotas), n_items), np.bool_), None
        for row, cap in enumerate(caps):
            groups[row] = _as_groups(cap, read(cap))
        for row, quota in enumerate(quotas):
            flags[row] = _decoded(quota, read(quota))
        for pin in (rule for rule in rules if isinstance(rule, Pin)):
            own = _decoded(pin, read(pin))
            ranks = own if ranks is None else np.where(ranks > 0, ranks, own)
        return cls(
            groups,
            np.array([cap.n for cap in caps], np.int64),
            np.array([cap.within or 0 for cap in caps], np.int64),
            flags,
            np.array([quota.n for quota in quotas], np.int64),
            ranks,
        )

    def pins(self, places: np.ndarray, starts: np.ndarray, n_shown: int) -> np.ndarray:
        """For candidates in base order: the pinned position, from the top of this page, or -1."""
        positions = np.full(len(places), -1, np.int32)
        if self.ranks is not None:
            ranks = self.ranks[places]
            pinned = np.flatnonzero(ranks > n_shown)
            users = starts.searchsorted(pinned, side="right")
            _, best = np.unique(users * 2**31 + ranks[pinned], return_index=True)
            positions[pinned[best]] = ranks[pinned[best]] - n_shown - 1
        return positions

    def constraints(
        self,
        places: np.ndarray,
        pins: np.ndarray,
        shown_places: np.ndarray,
        shown_items: np.ndarray,
        shown_weights: np.ndarray,
    ) -> Constraints:
        """`shown_places` and `shown_items` are users x positions."""
        groups = self.groups.take(places, axis=1), self.groups.take(shown_places, axis=1)
        caps, quotas = (*groups, self.limits, self.windows), self.flags.take(places, axis=1)
        return Constraints(shown_items, shown_weights, pins, *caps, quotas, self.counts)


def item_values(
    rule: Rule, ids: np.ndarray, rows: np.ndarray, columns: ItemColumns, catalog: Catalog
) -> NumberedValues:
    """A rule's value for some items, which have these rows in the catalogue."""
    source, name = rule._source, rule._column
    if name is not None:
        column = columns.column(name, catalog)
        if column is None:
            raise _no_such_column(rule)
        return column.at(rows)
    label = f"The mapping of {type(rule).__name__}"
    example = next(iter(source.index if isinstance(source, pd.Series) else source), None)
    if example is not None and len(ids) and kind_of(example) != kind_of(ids[0]):
        raise TypeError(
            f"{type(rule).__name__} has ids such as {few([example])}, but the items' are such as "
            f"{few(ids[:1])}, so none can match. Convert one to the other's type."
        )
    if isinstance(source, Set):
        return NumberedValues.of(map(source.__contains__, ids.tolist()), label)
    if isinstance(source, Mapping):
        return NumberedValues.of(map(source.get, ids.tolist()), label)
    if not source.index.is_unique:
        repeated = source.index[source.index.duplicated()]
        raise ValueError(f"The Series of {type(rule).__name__} repeats the ids {few(repeated)}.")
    if _may_number_rows(source) and not np.array_equal(ids, rows):
        warn(
            f"The Series of {type(rule).__name__} is read by item id, but its index has no name "
            "and may only number a table's rows. Call set_index('item_id') on the table first, or "
            "rename_axis('item_id') on the Series if its index does hold ids."
        )
    places = source.index.get_indexer(ids)
    found = NumberedValues.of(source.iloc[places[places >= 0]], label)
    codes = np.full(len(ids), -1, np.int32)
    codes[places >= 0] = found.codes
    return NumberedValues(codes, found.distinct)


def _no_such_column(rule: Rule) -> ValueError:
    return ValueError(
        f"{type(rule).__name__} names the column {rule._column!r}, but neither the candidates nor "
        "item_genres has it. Add the column, or pass a mapping from item id. For a rule on one "
        "genre, add a column that flags its items."
    )


def _may_number_rows(values: pd.Series) -> bool:
    """Whether it looks like a column of a table that has no index of ids."""
    index = values.index
    is_numbered = index.name is None and index.dtype.kind == "i"
    return counts_rows(index) or (is_numbered and values.name is not None)


def check_item_values(
    rules: tuple[Rule, ...],
    columns: ItemColumns,
    catalog: Catalog,
    candidates_may_have: Callable[[Any], bool] = lambda _: True,
) -> None:
    """Refuse now what a request would. A column that is absent may yet come with the candidates."""
    for rule in rules:
        source, name = rule._source, rule._column
        if name is not None:
            numbered = columns.column(name, catalog)
            if numbered is None and not candidates_may_have(name):
                raise _no_such_column(rule)
        elif isinstance(source, Set):
            continue
        else:
            values = source.values() if isinstance(source, Mapping) else source
            numbered = NumberedValues.of(values, f"The mapping of {type(rule).__name__}")
        if numbered is not None:
            (_as_groups if isinstance(rule, AtMost) else _converted)(rule, numbered)


def _as_groups(rule: Rule, numbered: NumberedValues) -> np.ndarray:
    if twins := numbered.distinct.twins:
        warn(
            f"AtMost counts {few(twins[:1])} and {few(twins[1:])} in {few([rule._source])} as two "
            "groups. If they are one, write them alike, in one type."
        )
    return numbered.codes


def _converted(rule: Rule, numbered: NumberedValues) -> np.ndarray:
    """The flag or rank that each code stands for; the last is that of a missing value."""
    convert = _as_rank if isinstance(rule, Pin) else _as_flag
    return np.array([*(convert(value, rule) for value in numbered.distinct.code_of), 0])


def _decoded(rule: Rule, numbered: NumberedValues) -> np.ndarray:
    return _converted(rule, numbered)[numbered.codes]


def _as_flag(value: Any, rule: Rule) -> bool:
    flag = _FLAGS.get(value.strip().lower() if isinstance(value, str) else value)
    if flag is None:
        raise ValueError(
            f"AtLeast needs True or False for each item, but {few([rule._source])} holds "
            f"{few([value])}. Make a column of flags, or pass a set of ids."
        )
    return flag


def _as_rank(value: Any, rule: Rule) -> int:
    number = int(value) if isinstance(value, str) and value.strip().isdecimal() else value
    is_number = isinstance(number, Real) and not isinstance(number, bool)
    if not (is_number and 1 <= number < 2**31 and number == int(number)):
        raise ValueError(
            f"Pin needs ranks that are whole numbers from 1, but {few([rule._source])} holds "
            f"{few([value])}. Leave the rank missing for an item that is not pinned."
        )
    return int(number)
