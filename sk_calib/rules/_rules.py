"""The rules, as parameter objects."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Set
from typing import Any, TypeAlias

import pandas as pd

from sk_calib._utils._checks import check_integer, few
from sk_calib._utils._objects import Summarised

ItemValues: TypeAlias = "Hashable | Mapping[Any, Any] | pd.Series"
_LARGEST = 2**62


class Rule(Summarised, ABC):
    @property
    @abstractmethod
    def _source(self) -> Any:
        """Where each item's value comes from."""

    @property
    def _column(self) -> Any:
        """The name of the column that the rule reads, or None."""
        source = self._source
        is_name = type(source) is str or not isinstance(source, Mapping | pd.Series | Set)
        return source if is_name else None

    def _check(self) -> None:
        if type(source := self._source) is str:
            return
        column = self._column
        is_name = column is not None and isinstance(column, Hashable) and not callable(column)
        forms = (Mapping, pd.Series, Set) if isinstance(self, AtLeast) else (Mapping, pd.Series)
        if not (is_name or isinstance(source, forms)):
            sets = ", or a set of ids" if isinstance(self, AtLeast) else ""
            raise TypeError(
                f"{type(self).__name__} takes the name of a column, or a mapping or Series from "
                f"item id{sets}; got {few([source])}."
            )


class AtMost(Rule):
    """List at most `n` items of one group, such as an artist or a shop.

    Where that leaves too few candidates, the list ends short, with a warning.

    Parameters
    ----------
    n : int
    by : column name, mapping or Series
        Each item's group. An item with a missing value is in no group.
    within : int, optional
        Count in every run of this many positions, reaching back into the items that were shown.
        By default, count on the whole page.

    Examples
    --------
    >>> AtMost(1, by="shop", within=3)  # two other items between any two of one shop
    AtMost(by='shop', n=1, within=3)
    """

    def __init__(self, n: int, by: ItemValues, *, within: int | None = None) -> None:
        self.n = n
        self.by = by
        self.within = within

    @property
    def _source(self) -> Any:
        return self.by

    def _check(self) -> None:
        check_integer("The n of AtMost", self.n, 0, _LARGEST)
        if self.within is not None:
            check_integer("within", self.within, 1, _LARGEST)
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
    def _source(self) -> Any:
        return self.where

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
    def _source(self) -> Any:
        return self.ranks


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
    return {rule._column for rule in rules} - {None}
