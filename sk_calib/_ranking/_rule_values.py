"""What the rules say of some items: their groups, flags and pinned ranks."""

from collections.abc import Callable, Mapping, Set
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sk_calib._frames._ids import kind_of
from sk_calib._frames._libraries import counts_rows
from sk_calib._frames._values import SET_WORDS, UNSET_WORDS
from sk_calib._genres._catalog import Catalog
from sk_calib._model._item_columns import ItemColumns, NumberedValues
from sk_calib._problem._constraints import Constraints
from sk_calib._utils._checks import few, warn
from sk_calib.rules._rules import AtLeast, AtMost, Exclude, Pin, Rule, Source

_FLAGS = {
    **dict.fromkeys([True, "true", "1", *SET_WORDS], True),
    **dict.fromkeys([False, "false", "0", *UNSET_WORDS], False),
}
_Read = Callable[[Source], NumberedValues]


def excluded(rules: tuple[Rule, ...], read: _Read) -> np.ndarray:
    """A flag for each item that `read` knows. There must be an `Exclude` among the rules."""
    flags = [_meaning(rule, read) for rule in rules if isinstance(rule, Exclude)]
    return reduce(np.logical_or, flags)


class RuleValues(NamedTuple):
    """The last axis runs over the items: first the candidates, then the shown items."""

    groups: np.ndarray  # a row for each AtMost
    limits: np.ndarray
    windows: np.ndarray
    flags: np.ndarray  # a row for each AtLeast
    counts: np.ndarray
    ranks: np.ndarray | None  # 0 for no pin; None without a Pin
    by_flags: AtMost | None  # one whose groups are only true and false

    @classmethod
    def of(cls, rules: tuple[Rule, ...], n_items: int, read: _Read) -> "RuleValues":
        caps = [rule for rule in rules if isinstance(rule, AtMost)]
        quotas = [rule for rule in rules if isinstance(rule, AtLeast)]
        groups = np.zeros((len(caps), n_items), np.int32)
        flags, ranks, by_flags = np.empty((len(quotas), n_items), np.bool_), None, None
        for row, cap in enumerate(caps):
            for source in cap._sources:
                meaning = _converted(source, numbered := read(source))
                if source.are_flags:
                    groups[row, ~meaning] = -1
                else:
                    groups[row] = meaning
                    by_flags = cap if _are_all_flags(numbered) else by_flags
        for row, quota in enumerate(quotas):
            flags[row] = _meaning(quota, read)
        for pin in (rule for rule in rules if isinstance(rule, Pin)):
            own = _meaning(pin, read)
            ranks = own if ranks is None else np.where(ranks > 0, ranks, own)
        return cls(
            groups,
            np.array([cap.n for cap in caps], np.int64),
            np.array([cap.within or 0 for cap in caps], np.int64),
            flags,
            np.array([quota.n for quota in quotas], np.int64),
            ranks,
            by_flags,
        )

    def pins(self, places: np.ndarray, starts: np.ndarray, n_shown: int) -> np.ndarray:
        """For candidates in base order: the pinned position, from the top of this page, or -1."""
        positions = np.empty(len(places), np.int32)
        positions.fill(-1)
        if self.ranks is not None:
            ranks = self.ranks[places]
            pinned = np.flatnonzero(ranks > n_shown)
            users = starts.searchsorted(pinned, side="right")
            _, best = np.unique(users * 2**31 + ranks[pinned], return_index=True)
            positions[pinned[best]] = ranks[pinned[best]] - n_shown - 1
        return positions

    def constraints(self, places: np.ndarray, pins: np.ndarray, shown: np.ndarray) -> Constraints:
        """`shown` has the places of the shown items, as users x positions."""
        groups = self.groups.take(places, axis=1), self.groups.take(shown, axis=1)
        flags = self.flags.take(places, axis=1)
        return Constraints(pins, *groups, self.limits, self.windows, flags, self.counts)


def item_values(
    source: Source, ids: np.ndarray, rows: np.ndarray, columns: ItemColumns, catalog: Catalog
) -> NumberedValues:
    """The values of some items, which have these rows in the catalogue."""
    values, rule = source.values, source.rule_name
    if source.column is not None:
        if (column := columns.column(source.column, catalog)) is None:
            raise _no_such_column(source)
        return column.at(rows)
    label = f"The mapping of {rule}"
    example = next(iter(values.index if isinstance(values, pd.Series) else values), None)
    if example is not None and len(ids) and kind_of(example) != kind_of(ids[0]):
        raise TypeError(
            f"{rule} has ids such as {few([example])}, but the items' are such as "
            f"{few(ids[:1])}, so none can match. Convert one to the other's type."
        )
    if isinstance(values, Set):
        return NumberedValues.of(map(values.__contains__, ids.tolist()), label)
    if isinstance(values, Mapping):
        return NumberedValues.of(map(values.get, ids.tolist()), label)
    if not values.index.is_unique:
        repeated = values.index[values.index.duplicated()]
        raise ValueError(f"The Series of {rule} repeats the ids {few(repeated)}.")
    if _may_number_rows(values) and not np.array_equal(ids, rows):
        warn(
            f"The Series of {rule} is read by item id, but its index has no name and may only "
            "number a table's rows. Call set_index('item_id') on the table first, or "
            "rename_axis('item_id') on the Series if its index does hold ids."
        )
    places = values.index.get_indexer(ids)
    found = NumberedValues.of(values.iloc[places[places >= 0]], label)
    codes = np.full(len(ids), -1, np.int32)
    codes[places >= 0] = found.codes
    return NumberedValues(codes, found.distinct)


def _no_such_column(source: Source) -> ValueError:
    return ValueError(
        f"{source.rule_name} names the column {source.column!r}, but neither the candidates nor "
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
    *,
    checks_mappings: bool = True,
) -> None:
    """Refuse now what a request would. A column that is absent may yet come with the candidates."""
    for source in (source for rule in rules for source in rule._sources):
        if source.column is not None:
            if (numbered := columns.column(source.column, catalog)) is not None:
                _converted(source, numbered)
            elif not candidates_may_have(source.column):
                raise _no_such_column(source)
        elif checks_mappings and not isinstance(source.values, Set):
            cells = source.values.values() if isinstance(source.values, Mapping) else source.values
            _converted(source, NumberedValues.of(cells, f"The mapping of {source.rule_name}"))


def _meaning(rule: Rule, read: _Read) -> np.ndarray:
    [source] = rule._sources
    return _converted(source, read(source))


def _converted(source: Source, numbered: NumberedValues) -> np.ndarray:
    """Each item's flag, pinned rank or group."""
    distinct = numbered.distinct.code_of
    if source.are_flags:
        if "x" in distinct and "y" in distinct:  # each alone would be a flag
            raise _no_flags(source, ["x", "y"])
        return np.array([*(_as_flag(value, source) for value in distinct), False])[numbered.codes]
    if isinstance(source.rule, Pin):
        return np.array([*(_as_rank(value, source) for value in distinct), 0])[numbered.codes]
    if twins := numbered.distinct.twins:
        warn(
            f"AtMost counts {few(twins[:1])} and {few(twins[1:])} in {few([source.values])} as two "
            "groups. If they are one, write them alike, in one type."
        )
    return numbered.codes


def _flag(value: Any) -> bool | None:
    return _FLAGS.get(value.strip().lower() if isinstance(value, str) else value)


def _are_all_flags(numbered: NumberedValues) -> bool:
    distinct = numbered.distinct.code_of
    return len(distinct) <= 2 and set(map(_flag, distinct)) in ({False}, {False, True})


def _as_flag(value: Any, source: Source) -> bool:
    if (flag := _flag(value)) is None:
        raise _no_flags(source, [value])
    return flag


def _no_flags(source: Source, values: list[Any]) -> ValueError:
    return ValueError(
        f"{source.rule_name} needs True or False for each item, but {few([source.values])} holds "
        f"{few(values)}. Make a column of flags, or pass a set of ids."
    )


def _as_rank(value: Any, source: Source) -> int:
    number = int(value) if isinstance(value, str) and value.strip().isdecimal() else value
    is_number = isinstance(number, Real) and not isinstance(number, bool)
    if not (is_number and 1 <= number < 2**31 and number == int(number)):
        raise ValueError(
            f"Pin needs ranks that are whole numbers from 1, but {few([source.values])} holds "
            f"{few([value])}. Leave the rank missing for an item that is not pinned."
        )
    return int(number)
