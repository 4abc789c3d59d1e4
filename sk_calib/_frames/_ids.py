"""User and item ids: numbering them, and matching them between tables.

Ids are compared by value, in a plain form: int64 where all are whole numbers that fit, and Python
objects otherwise. So 7 matches 7.0, whatever the column types.
"""

import re
from array import array as typed_array
from collections.abc import KeysView
from dataclasses import dataclass
from decimal import Decimal
from itertools import repeat
from numbers import Real
from operator import itemgetter
from typing import Any, NamedTuple
from uuid import UUID

import numpy as np
import pandas as pd

from sk_calib._frames._libraries import as_pandas, without_views
from sk_calib._utils._checks import few
from sk_calib._utils._jit import kernel, kernel_array, read_only
from sk_calib._utils._objects import cached
from sk_calib._utils._storage import record

_INTEGER_TYPES = {int, np.int32, np.int64}
_OF_PANDAS = (pd.Series, pd.Index, pd.api.extensions.ExtensionArray)
_SEQUENCES = (list, tuple, range, set, KeysView)
_MIXED_CASE = re.compile("[a-z][0-9]*[A-Z]")
WORTH_COMPILING = 50_000  # rows
_FEW_IDS, _SMALL_INDEX = 1000, 200_000


class Ids(NamedTuple):
    """A column of ids."""

    codes: np.ndarray  # by row, as int32: a position in `distinct`
    distinct: np.ndarray  # in plain form, in order of first appearance

    def first_rows(self) -> np.ndarray:
        return np.maximum.accumulate(self.codes).searchsorted(
            np.arange(len(self.distinct), dtype=np.int32)
        )


def read_ids(values: pd.Series | np.ndarray, label: str) -> Ids:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind == "i":
        return _integer_ids(np.asarray(values, np.int64))
    values = as_pandas(values)
    if isinstance(values.dtype, pd.ArrowDtype) and "dictionary" in str(values.dtype):
        values = values.astype(object)  # pandas would number them in the dictionary's order
    try:
        codes, uniques = pd.factorize(values)
    except (TypeError, NotImplementedError, OverflowError) as error:
        raise TypeError(
            f"{label} must hold one id a row, got {few(values)}. Explode it."
        ) from error
    distinct = _plain_form(uniques, label)
    blank = np.flatnonzero([type(id_) is str and not id_.strip() for id_ in _objects(distinct)])
    if len(blank) or codes.min(initial=0) < 0:
        rows = np.flatnonzero(np.isin(codes, [-1, *blank]))
        raise ValueError(
            f"{label} has a missing id in {len(rows):,} of {len(codes):,} rows (row {few(rows)}). "
            "Fill or drop those rows."
        )
    return Ids(codes.astype(np.int32), distinct)


def id_array(ids: Any, name: str) -> np.ndarray:
    """A sequence of ids as an array, with none rounded or turned into text."""
    if type(ids) is np.ndarray and ids.ndim == 1 and ids.dtype.kind not in "SU":
        return ids
    if isinstance(ids, _SEQUENCES):
        is_integer = _INTEGER_TYPES.issuperset(map(type, ids))
        try:
            return np.fromiter(ids, np.int64 if is_integer else object, len(ids))
        except OverflowError:
            return np.fromiter(ids, object, len(ids))
    array = np.asarray(without_views(ids) if isinstance(ids, _OF_PANDAS) else ids)
    if array.ndim != 1:
        found = f"shape {array.shape}" if array.ndim else few([ids])
        raise TypeError(f"{name} must be a sequence of ids, got {found}.")
    return array.astype(object) if array.dtype.kind in "SU" else array


def one_or_more_ids(ids: Any, name: str) -> pd.Series:
    """An id or a sequence of them; in its own type, if that is one of pandas."""
    if isinstance(ids, _OF_PANDAS):
        flat = ids.to_flat_index() if isinstance(ids, pd.MultiIndex) else without_views(ids)
        return pd.Series(flat, dtype=flat.dtype).reset_index(drop=True)
    array = id_array([ids] if np.isscalar(ids) or isinstance(ids, UUID) else ids, name)
    return pd.Series(array, dtype=array.dtype)


def joined_ids(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """NumPy would join signed and unsigned integers as floats, and so round them."""
    if not len(second):
        return first
    return np.concatenate([first, second], dtype=None if first.dtype == second.dtype else object)


def near_twins(values: list[Any]) -> list[Any]:
    """Two of some distinct values that differ only in case, in outer spaces, or in being text."""
    texts = [value for value in values if isinstance(value, str)]
    whole = "".join(texts)
    is_one_case = whole == whole.lower() or whole == whole.upper()
    if not texts or (len(texts) == len(values) and is_one_case and whole.split() == [whole]):
        return []
    # Short codes, such as "aB3" and "Ab3", do differ by case alone.
    sample = texts[:: len(texts) // 200 + 1]
    n_codes = sum(len(t) == 1 or bool(len(t) <= 8 and _MIXED_CASE.search(t)) for t in sample)
    keys = map(str.strip, texts if len(texts) == len(values) else map(_as_text, values))
    bare = list(keys if 10 * n_codes > len(sample) else map(str.casefold, keys))
    if len(set(bare)) == len(bare):
        return []
    firsts: dict[str, Any] = {}
    pairs = ([firsts.setdefault(key, v), v] for key, v in zip(bare, values, strict=True))
    return next(pair for pair in pairs if pair[0] is not pair[1])


def _as_text(value: Any) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _integer_ids(values: np.ndarray) -> Ids:
    if len(values) <= 1:
        return Ids(np.zeros(len(values), np.int32), values.copy())
    if len(values) >= WORTH_COMPILING:
        values = read_only(values, np.int64)
        # Most ids count from 0, and trying that first saves a pass over the column.
        if ids := _dense_ids(values, 0) or _dense_ids(values, int(values.min())):
            return ids
    codes, distinct = pd.factorize(values)
    return Ids(codes.astype(np.int32), distinct)


def _dense_ids(values: np.ndarray, lowest: int) -> Ids | None:
    """Number ids that lie close together by a direct table, several times faster than hashing."""
    codes, distinct = np.empty(len(values), np.int32), np.empty(len(values), np.int64)
    count = _number_densely(values, lowest, np.zeros(2 * len(values), np.int32), codes, distinct)
    return Ids(codes, distinct[:count].copy()) if count else None


@kernel
def _number_densely(
    values: np.ndarray, lowest: int, numbers: np.ndarray, codes: np.ndarray, distinct: np.ndarray
) -> int:
    count = 0
    for row in range(len(values)):
        slot = np.uint64(values[row]) - np.uint64(lowest)  # wraps around below `lowest`
        if slot >= np.uint64(len(numbers)):
            return 0
        if numbers[slot] == 0:
            distinct[count] = values[row]
            count += 1
            numbers[slot] = count
        codes[row] = numbers[slot] - 1
    return count


def _objects(ids: np.ndarray) -> np.ndarray:
    return ids if ids.dtype == object else ids[:0]


def _plain_form(uniques: pd.Index, label: str) -> np.ndarray:
    if isinstance(uniques.dtype, pd.CategoricalDtype):
        uniques = uniques.astype(uniques.dtype.categories.dtype)
    kind = uniques.dtype.kind
    if kind == "i" or not len(uniques) or (kind == "u" and uniques.max() < 2**63):
        return np.asarray(uniques, dtype=np.int64)
    ids = uniques.to_numpy(object)
    if pd.api.types.infer_dtype(ids) == "string":
        return ids
    examples = {kind_of(id_): id_ for id_ in ids[::-1]}
    if len(examples) > 1 or "flags" in examples:
        found = " and ".join(f"{kind} ({few([id_])})" for kind, id_ in examples.items())
        raise TypeError(f"{label} must hold ids of one type, got {found}. Convert the column.")
    if "numbers" not in examples:
        return ids
    exact_below = 2**24 if kind == "f" and uniques.dtype.itemsize < 8 else 2**53
    if rounded := [id_ for id_ in ids if _may_be_rounded(id_, exact_below)]:
        raise ValueError(
            f"{label} holds floats so large that they may be rounded ids: {few(rounded)}. "
            "Load the column as integers or text."
        )
    whole: list[Any] = [int(id_) if id_ == int(id_) else id_ for id_ in ids]
    fits = all(type(id_) is int and -(2**63) <= id_ < 2**63 for id_ in whole)
    return np.array(whole, dtype=np.int64 if fits else object)


def _may_be_rounded(id_: Any, exact_below: int) -> bool:
    if isinstance(id_, Decimal):
        return not id_.is_finite()
    return isinstance(id_, float | np.floating) and abs(float(id_)) >= exact_below


def kind_of(id_: Any) -> str:
    """Ids of different kinds never match."""
    if type(id_) in _INTEGER_TYPES:
        return "numbers"
    if isinstance(id_, bool | np.bool_):
        return "flags"
    if isinstance(id_, Real | Decimal):
        return "numbers"
    return "text" if isinstance(id_, str) else type(id_).__name__


@record
@dataclass(frozen=True, eq=False)
class IdIndex:
    """Distinct ids in plain form, to be looked up from many threads."""

    ids: np.ndarray
    origin: str  # in messages

    # An extended index looks in an older one, whose tables are built, and then in a small one.
    _parts: "tuple[IdIndex, IdIndex] | None" = None

    def __len__(self) -> int:
        return len(self.ids)

    @cached
    def _index(self) -> pd.Index:
        # pandas builds its hash table on first use, and without a lock.
        index = pd.Index(self.ids, dtype=self.ids.dtype)
        index.get_indexer(index[1:2])
        return index

    @cached
    def _position_of(self) -> dict[Any, int]:
        return {id_: position for position, id_ in enumerate(self.ids.tolist())}

    @cached
    def _direct_table(self) -> np.ndarray | None:
        ids = self.ids
        if (
            ids.dtype != np.int64
            or not len(ids)
            or ids.min() < 0
            or ids.max() > 4 * len(ids) + 2**20
        ):
            return None
        table = np.full(ids.max() + 1, len(ids), np.uint32)
        table[ids] = np.arange(len(ids), dtype=np.uint32)
        return table

    def find_few(self, ids: np.ndarray) -> np.ndarray:
        """As `find`, with no checks and less overhead. An unknown id gives the length."""
        if self._parts:
            old, new = self._parts
            positions = old.find_few(ids)
            if len(missed := (positions == len(old)).nonzero()[0]):
                positions[missed] += new.find_few(ids[missed])
            return positions
        if ids.dtype.kind == "i" and self._direct_table is not None:
            positions = np.empty(len(ids), np.uint32)
            _look_up(kernel_array(ids, np.int64), self._direct_table, len(self.ids), positions)
            return positions
        keys = ids.tolist()
        try:  # twice as fast, where all are known and there are several
            return np.frombuffer(typed_array("I", itemgetter(*keys)(self._position_of)), np.uint32)
        except (KeyError, TypeError):
            pass
        try:
            found = map(self._position_of.get, keys, repeat(len(self)))
            return np.fromiter(found, np.uint32, len(ids))
        except TypeError:  # not hashable
            return np.full(len(ids), len(self), np.uint32)

    def find(self, ids: np.ndarray, label: str) -> np.ndarray:
        """The position of each id, or -1."""
        if len(ids):
            self.check_kind(ids[0], label)
        if self._parts:
            old, new = (part.find(ids, label) for part in self._parts)
            return np.where(new < 0, old, new + len(self._parts[0]))
        has_table = ids.dtype == np.int64 and self._direct_table is not None
        if has_table or (len(ids) <= _FEW_IDS and len(self) <= _SMALL_INDEX):
            positions = self.find_few(ids).astype(np.int64)
            positions[positions == len(self)] = -1
            return positions
        return self._index.get_indexer(pd.Index(ids, dtype=ids.dtype))

    def position(self, id_: Any, label: str) -> int:
        """The position of one id, or -1."""
        if self._parts:
            old, new = self._parts
            if (place := new.find_few(id_array([id_], label))[0]) < len(new):
                return len(old) + int(place)
            return old.position(id_, label)
        if type(id_) in _INTEGER_TYPES and (table := self._direct_table) is not None:
            place = table.item(id_) if 0 <= id_ < len(table) else len(self.ids)
            return place if place < len(self.ids) else -1
        try:
            return int(self._index.get_loc(id_))
        except (KeyError, TypeError, pd.errors.InvalidIndexError):
            return int(self.find(read_ids(id_array([id_], label), label).distinct, label)[0])

    def check_kind(self, id_: Any, label: str) -> None:
        if len(self.ids) and kind_of(id_) != kind_of(self.ids[0]):
            raise TypeError(
                f"{label} holds {_describe(id_)}, but the ids of {self.origin} are "
                f"{_describe(self.ids[0])}, so none can match. Convert one to the other's type."
            )

    def check_strangers(self, ids: np.ndarray, label: str) -> None:
        """For ids of which none was found: refuse fractions, unless the known ids have some."""
        if any(map(_is_fraction, ids.tolist())) and not self._has_fractions:
            raise ValueError(
                f"{label} holds fractions such as {few(ids)}, and none is in {self.origin}. "
                "Were scores passed in place of ids?"
            )

    @cached
    def _has_fractions(self) -> bool:
        return self.ids.dtype == object and any(map(_is_fraction, self.ids.tolist()))

    def extended(self, ids: np.ndarray, label: str) -> tuple["IdIndex", np.ndarray]:
        """An index with any new ids at its end, and the position of each of the distinct `ids`.

        The old ids are copied but not hashed again, until the new ones are a sixteenth as many.
        """
        positions = self.find(ids, label)
        is_new = positions < 0
        if not is_new.any():
            return self, positions
        positions[is_new] = len(self) + np.arange(np.count_nonzero(is_new))
        whole = np.concatenate([self.ids, ids[is_new]]) if len(self) else ids
        old, parts = self._parts[0] if self._parts else self, None
        if 16 * (len(whole) - len(old)) <= len(old):
            parts = old, IdIndex(whole[len(old) :].copy(), self.origin)
        return IdIndex(whole, self.origin, parts), positions


@kernel
def _look_up(ids: np.ndarray, table: np.ndarray, absent: int, positions: np.ndarray) -> None:
    for at, id_ in enumerate(ids):
        positions[at] = table[id_] if 0 <= id_ < len(table) else absent


def _is_fraction(id_: Any) -> bool:
    return isinstance(id_, float) and not id_.is_integer()


def _describe(id_: Any) -> str:
    value = id_.item() if isinstance(id_, np.generic) else id_
    return f"{kind_of(value)} ({type(value).__name__}, such as {few([value])})"
