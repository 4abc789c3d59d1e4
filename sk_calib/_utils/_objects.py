"""Estimators and their parts as Python objects: copying, caching, subclassing and printing."""

import inspect
from collections.abc import Callable, Mapping, Set
from typing import Any, Generic, TypeVar

import pandas as pd

from sk_calib._utils._storage import Storable

_TABLES = ("item_genres", "candidates")
_MOST_SHOWN = 30  # entries of another parameter, such as a rule's mapping


_Value = TypeVar("_Value")


class cached(Generic[_Value]):
    """`functools.cached_property` without the lock that it has in Python 3.11.

    That lock is shared by all objects of a class, and a fork can leave it held for good.
    """

    def __init__(self, compute: Callable[[Any], _Value]) -> None:
        self.compute = compute

    def __get__(self, owner: Any, _: type | None = None) -> _Value:
        if owner is None:
            return self  # type: ignore[return-value]
        return vars(owner).setdefault(self.compute.__name__, self.compute(owner))


def shallow_copy(estimator: _Value, **changes: Any) -> _Value:
    """`copy.copy` would go through the stored form, which copies every table."""
    copy = object.__new__(type(estimator))
    vars(copy).update(vars(estimator), **changes)
    return copy


def inherits(value: Any, base: type, *methods: str) -> bool:
    """Whether it is a `base` that replaces none of these methods, so a shortcut may stand in."""
    return isinstance(value, base) and all(
        getattr(type(value), method) is getattr(base, method) for method in methods
    )


class Summarised(Storable):
    """It shows a table as its type and size: alone, in a Pipeline, and in a notebook."""

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters; with `deep`, also those of the objects among them."""
        params = super().get_params(deep)
        if not _is_being_shown():
            return params
        return {name: _Summary(v) if _is_table(name, v) else v for name, v in params.items()}


class _Summary:
    def __init__(self, table: Any) -> None:
        self.table = table

    def __repr__(self) -> str:
        size = [len(self.table)] if isinstance(self.table, Mapping | Set | list | tuple) else []
        shape = " x ".join(map(str, getattr(self.table, "shape", size)))
        return f"<{type(self.table).__name__} {shape}>".replace(" >", ">")


def _is_table(name: str, value: Any) -> bool:
    is_long = isinstance(value, Mapping | Set | pd.Series) and len(value) > _MOST_SHOWN
    return is_long or name.rpartition("__")[2] in _TABLES


def _is_being_shown() -> bool:
    """Whether scikit-learn wants the parameters in order to print them.

    It prints a step of a Pipeline from `get_params`, never through the step's own `__repr__`, and
    offers no hook. So only the caller tells printing from cloning.
    """
    frame = inspect.currentframe()
    while frame and frame.f_code.co_name in ("_is_being_shown", "get_params"):
        frame = frame.f_back
    return frame is not None and (
        frame.f_globals.get("__name__") == "sklearn.utils._pprint"
        or frame.f_code.co_name == "_get_params_html"
    )
