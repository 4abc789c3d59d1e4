"""The names that stored files may hold, and what each is called today."""

import sys
from functools import partial
from importlib import import_module
from types import ModuleType
from typing import Any

# pickle stores a class or a function as its module and name.
_MOVED = {
    "_checks": "_utils._checks",
    "_core": "_ranking",
    "_core._ranking": "_ranking._rerank",
    "_ranking": "_ranking._rerank",
    "_recommenders._popularity": "_recommenders._base",
    "attention._curves": "attention._weights",
    "datasets._sample": "datasets._movielens",
    "model_selection._yardstick": "metrics._settings",
    "solvers._continuous_greedy": "solvers._built_in",
    "solvers._exact": "solvers._built_in",
    "solvers._greedy": "solvers._built_in",
    "solvers._local_search": "solvers._built_in",
    "solvers._problem": "_problem._problem",
}
# An old Ranking holds these named tuples, and reads them by position.
_TUPLES = {"_Attempt", "Genres", "Problem", "Solution", "Targets"}

# The names of classes, of records and of their fields.
RENAMED = {
    "Model": "FittedModel",
    "Seen": "SeenItems",
    "Tastes": "GenreCounts",
    "Yardstick": "MetricSettings",
    "block_weights": "attribute_weights",
    "blocks": "attributes",
    "tastes": "genre_counts",
}


class _PlainTuple(tuple[Any, ...]):
    def __new__(cls, *fields: Any) -> "_PlainTuple":
        return super().__new__(cls, fields)


def register_old_modules() -> None:
    """Let each old module give what it held. One of them, `_ranking`, is a folder today."""
    for old, new in _MOVED.items():
        module = sys.modules.setdefault(f"sk_calib.{old}", ModuleType(f"sk_calib.{old}"))
        vars(module)["__getattr__"] = partial(_found_in, f"sk_calib.{new}")


def _found_in(module: str, name: str) -> Any:
    if name.startswith("__"):
        raise AttributeError(name)
    if name in _TUPLES:
        return _PlainTuple
    return getattr(import_module(module), RENAMED.get(name, name))
