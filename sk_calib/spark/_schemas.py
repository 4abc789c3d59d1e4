"""Spark types: whether the ids can match, and what the lists will hold."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sk_calib._frames._ids import IdIndex, kind_of
from sk_calib._genres._catalog import Catalog
from sk_calib._rows._candidates import Candidates
from sk_calib._rows._lists import lists_table, with_added
from sk_calib.spark._frames import AliasedFrame
from sk_calib.spark._learning import StatedTargets

if TYPE_CHECKING:
    from pyspark.sql import DataFrame
    from pyspark.sql.types import StructType


def check_id_types(
    candidates: AliasedFrame,
    history: AliasedFrame | None,
    stated: AliasedFrame | StatedTargets | None,
    catalog: Catalog,
) -> None:
    users, items = _ids(candidates, "user"), _known_ids(catalog.items)
    pairs = [(_ids(candidates, "item"), items)]
    if history is not None:
        pairs = [(_ids(history, "user"), users), (_ids(history, "item"), items), *pairs]
    if isinstance(stated, AliasedFrame):
        pairs.append((_ids(stated, "user"), users))
    elif stated is not None and len(stated.users):
        pairs.append((_known_ids(stated.users), users))
    for (first_kind, first), (second_kind, second) in pairs:
        if first_kind != second_kind:
            raise TypeError(
                f"{first}, but {second[0].lower()}{second[1:]}, so none can match. Convert one to "
                "the other's type."
            )


def _known_ids(index: IdIndex) -> tuple[str, str]:
    kind = kind_of(index.ids[0])
    return kind, f"The ids of {index.origin} are {kind}"


def _ids(source: AliasedFrame, role: str) -> tuple[str, str]:
    """The kind of the ids in a column, and a clause that describes them."""
    from pyspark.sql.types import BinaryType, NumericType, StringType

    name = source.layout.roles[role]
    label, found = source.header().label(name), source.type_of(name)
    for spark_type, example in (NumericType, 0), (StringType, ""), (BinaryType, b""):
        if isinstance(found, spark_type):
            return kind_of(example), f"{label} holds {kind_of(example)} ({found.simpleString()})"
    raise TypeError(
        f"{label} must hold numbers, text or bytes as ids, but its type is "
        f"{found.simpleString()}. Convert the column."
    )


def lists_schema(candidates: AliasedFrame, has_rules: bool) -> tuple["StructType", "StructType"]:
    """The columns of the lists: as the executors send them, and as the caller gets them.

    Those from the candidates keep their Spark types.
    """
    from pyspark.sql.types import (
        BooleanType,
        DoubleType,
        LongType,
        NumericType,
        StructField,
        StructType,
    )

    empty = Candidates.of(candidates.empty_table())
    # A row with a mark in each cell shows where each column ends up. No rank or score is negative.
    marks = {-number: name for number, name in enumerate(empty.table.columns, 1)}
    row = replace(empty.table, columns={name: pd.Series([mark]) for mark, name in marks.items()})
    lists = lists_table(replace(empty, table=row), *np.array([[0], [1], [1]]))
    if has_rules:
        lists = with_added(lists, {"rules_met": np.array([True])})

    sent, returned = StructType(), StructType()
    added = {bool: BooleanType(), int: LongType(), float: DoubleType()}
    for name, cell in lists.to_native().to_pylist()[0].items():
        field = final = StructField(name, added[type(cell)])
        if cell in marks:
            given = str(marks[cell])
            origin = candidates.frame.schema[candidates.layout.aliases[given]]
            is_order = given in (empty.names.score, empty.names.rank)
            if is_order and not isinstance(origin.dataType, NumericType):
                field = final = StructField(name, DoubleType())
            else:
                field = StructField(name, origin.dataType, metadata=origin.metadata)
                final = StructField(name, candidates.type_of(given))
        sent.add(field)
        returned.add(final)
    return sent, returned


def with_types(frame: "DataFrame", schema: "StructType") -> "DataFrame":
    """Turn the intervals that travelled as text back."""
    if [field.dataType for field in schema] == [field.dataType for field in frame.schema]:
        return frame
    plain = frame.toDF(*(f"column_{number}" for number in range(len(schema))))
    pairs = zip(plain.columns, schema, strict=True)
    return plain.select(*(plain[alias].cast(to.dataType).alias(to.name) for alias, to in pairs))
