"""The rules, as parameter objects."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Set
from typing import Any, NamedTuple, TypeAlias

import pandas as pd

from sk_calib._utils._checks import check_integer, few
from sk_calib._utils._objects import Summarised

ItemValues: TypeAlias = "Hashable | Mapping[Any, Any] | pd.Series"
_LARGEST = 2**62


class Source(NamedTuple):
    """Where a rule finds one value for each item."""

    rule: "Rule"
    values: Any  # as the caller gave it
    are_flags: bool = False

    @property
    def column(self) -> Any:
        """The name of the column that it reads, or None."""
        values = self.values
        is_name = type(values) is str or not isinstance(values, Mapping | pd.Series | Set)
        return values if is_name else None

    @property
    def rule_name(self) -> str:
        return type(self.rule).__name__

    def check(self) -> None:
        if type(self.values) is str:
            return
        column = self.column
        is_name = column is not None and isinstance(column, Hashable) and not callable(column)
        forms = (Mapping, pd.Series, Set) if self.are_flags else (Mapping, pd.Series)
        if not (is_name or isinstance(self.values, forms)):
            sets = ", or a set of ids" if self.are_flags else ""
            raise TypeError(
                f"{self.rule_name} takes the name of a column, or a mapping or Series from item "
                f"id{sets}; got {few([self.values])}."
            )


class Rule(Summarised, ABC):
    @property
    @abstractmethod
    def _sources(self) -> list[Source]: ...

    def _check(self) -> None:
        for source in self._sources:
            source.check()


class Exclude(Rule):
    """Never list some items, such as those out of stock.

    The lists are those that filtering the candidates first would give, so it outranks a pin.

    Parameters
    ----------
    where : column name, mapping, Series or set of ids
        True for the items to leave out. A missing value is false.

    Examples
    --------
    >>> Exclude("is_sold_out")
    Exclude(where='is_sold_out')
    """

    def __init__(self, where: "ItemValues | Set[Any]") -> None:
        self.where = where

    @property
    def _sources(self) -> list[Source]:
        return [Source(self, self.where, are_flags=True)]


class AtMost(Rule):
    """List at most `n` items of one group, such as an artist or a shop.

    Where that leaves too few candidates, the list ends short, with a warning.

    Parameters
    ----------
    n : int
    by : column name, mapping or Series, optional
        Each item's group. An item with a missing value is in no group.
    within : int, optional
        Count in every run of this many positions, reaching back into the items that were shown.
        By default, count on the whole page.
    where : column name, mapping, Series or set of ids, optional
        Count only the items for which it is true: as one group, or within each group of `by`. One
        of the two is needed.

    Examples
    --------
    >>> AtMost(1, by="shop", within=3)  # two other items between any two of one shop
    AtMost(by='shop', n=1, within=3)
    >>> AtMost(2, where="is_sponsored")
    AtMost(n=2, where='is_sponsored')
    """

    where: "ItemValues | Set[Any] | None" = None  # for files of earlier releases

    def __init__(
        self,
        n: int,
        by: "ItemValues | None" = None,
        *,
        within: int | None = None,
        where: "ItemValues | Set[Any] | None" = None,
    ) -> None:
        self.n = n
        self.by = by
        self.within = within
        self.where = where

    @property
    def _sources(self) -> list[Source]:
        groups = [] if self.by is None else [Source(self, self.by)]
        return groups if self.where is None else [*groups, Source(self, self.where, are_flags=True)]

    def _check(self) -> None:
        check_integer("The n of AtMost", self.n, 0, _LARGEST)
        if self.within is not None:
            check_integer("within", self.within, 1, _LARGEST)
        if self.by is None and self.where is None:
            raise TypeError(
                "AtMost needs by=, the group of each item, or where=, the items to count; "
                "but has neither."
            )
        super()._check()


class AtLeast(Rule):
    """List at least `n` items of some sort on each page, such as new ones.

    Where the candidates or the other rules allow only fewer, there is a warning.

    Parameters
    ----------
    n : int
    where : column name, mapping, Series or set of ids
        True for the items that count. A missing value is false.

    Examples
    --------
    >>> AtLeast(1, where="is_new")
    AtLeast(n=1, where='is_new')
    """

    def __init__(self, n: int, where: "ItemValues | Set[Any]") -> None:
        self.n = n
        self.where = where

    @property
    def _sources(self) -> list[Source]:
        return [Source(self, self.where, are_flags=True)]

    def _check(self) -> None:
        check_integer("The n of AtLeast", self.n, 0, _LARGEST)
        super()._check()


class Pin(Rule):
    """Put some candidates at fixed ranks. The rest of the list is calibrated around them.

    A pin is ignored if its item is no candidate, its rank has passed, or a better-scored item is
    pinned there too. An item that is pinned past this page waits for its page.

    Parameters
    ----------
    ranks : column name, mapping or Series
        Each item's rank, counting from 1 across pages. A missing value is no pin.

    Examples
    --------
    >>> Pin({"sku-9": 1})
    Pin(ranks={'sku-9': 1})
    """

    def __init__(self, ranks: ItemValues) -> None:
        self.ranks = ranks

    @property
    def _sources(self) -> list[Source]:
        return [Source(self, self.ranks)]


def check_rules(rules: Any) -> tuple[Rule, ...]:
    if rules is None:
        return ()
    if not isinstance(rules, list | tuple) or not all(isinstance(rule, Rule) for rule in rules):
        raise TypeError(f"rules must be a list of objects from sk_calib.rules, got {few([rules])}.")
    for rule in rules:
        rule._check()
    return tuple(rules)


def columns_read(rules: tuple[Rule, ...]) -> set[Any]:
    """The names of the columns that some rules read."""
    return {source.column for rule in rules for source in rule._sources} - {None}
