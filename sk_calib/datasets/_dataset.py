"""What every loader returns."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch

INTERACTION_TYPES = {
    "user_id": "int64",
    "item_id": "int64",
    "rating": "float64",
    "timestamp": "int64",
}


class Dataset(Bunch):
    """A Bunch whose `items` is the table of items; `dict(data).items()` gives the pairs."""

    @property
    def items(self) -> pd.DataFrame:
        return self["items"]

    def __reduce__(self) -> tuple[Any, ...]:
        # For a dict, pickle and copy would call `self.items()`.
        return type(self), (), None, None, iter(dict(self).items())

    def __repr__(self) -> str:
        # pprint calls `self.items()` on whatever inherits the repr of dict.
        return repr(dict(self))


def items_table(ids: Iterable[int], titles: Iterable[str], genres: Iterable[str]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "item_id": np.fromiter(ids, np.int64),
            "title": list(titles),
            "genres": ["" if text == "(no genres listed)" else text for text in genres],
        }
    )
