"""The caller's Spark frames: which columns are needed, found without reading a row."""

from typing import TYPE_CHECKING, Any

from sk_calib._frames._roles import ColumnNames, has_role
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._rows._candidates import CandidateColumns
from sk_calib._rows._doubts import outcome_columns
from sk_calib._rows._interactions import Interactions, read_history, row_weights, weight_column
from sk_calib._rows._stacking import flag_column
from sk_calib.spark._frames import AliasedFrame

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

PLACE = "place"  # of a candidate in its nested array
_ALS_ARRAY, _ALS_SCORE = "recommendations", "rating"


def history_source(
    interactions: Any, columns: ColumnNames, genre_counts: GenreCounts
) -> AliasedFrame:
    """The columns of the history that are learned from or checked; no others are converted."""
    source = _unstacked(AliasedFrame.of(interactions, "interactions", columns))
    history = read_history(source.header(), columns, target_weights=genre_counts.weighting)
    roles = _history_roles(history, genre_counts)
    outcomes = outcome_columns(history.table)
    source = source.only([*roles.values(), *outcomes]).with_roles(roles)
    _history_roles(Interactions.of(source.empty_table()), genre_counts)  # now with their types
    return source


def _history_roles(history: Interactions, genre_counts: GenreCounts) -> dict[str, Any]:
    roles = {"user": history.user_column, "item": history.item_column}
    if (weights := weight_column(history.table, genre_counts.weighting)) is not None:
        row_weights(history.table, genre_counts.weighting)
        roles["rating"] = weights
    if genre_counts.half_life is not None:
        history.times("half_life")
        roles["timestamp"] = history.table.find("timestamp")
    return roles


def candidate_source(candidates: "DataFrame", columns: ColumnNames) -> AliasedFrame:
    source = _unstacked(AliasedFrame.of(candidates, "candidates", columns))
    if (nested := _nested_column(source)) is not None:
        source = _unstacked(_flattened(source, nested))
    return source.with_roles(CandidateColumns.of(source.header())._asdict())


def target_source(targets: "DataFrame", columns: ColumnNames) -> AliasedFrame:
    source = AliasedFrame.of(targets, "targets", columns)
    return source.with_roles({**source.layout.roles, "user": source.header().require("user")})


def collected_genres(
    item_genres: "DataFrame", columns: ColumnNames, rule_columns: set[Any]
) -> "pa.Table":
    """Beside a column of labels, only numbers and the columns that are named can matter."""
    from pyspark.sql.types import BooleanType, NumericType

    source = AliasedFrame.of(item_genres, "item_genres", columns)
    header, names = source.header(), source.layout.aliases
    numbers = [n for n in names if isinstance(source.type_of(n), NumericType | BooleanType)]
    if not isinstance(header.given.get("genres"), list) and "attribute_weight" not in names:
        labels = header.find("genres", strict=True, unless=numbers.__contains__)
        if labels is not None:
            used = {labels, header.require("item"), header.given.get("share"), *rule_columns}
            source = source.only(n for n in names if n in used or n in numbers or has_role(n))
    return source.layout.named(source.frame.toArrow())


def _unstacked(source: AliasedFrame) -> AliasedFrame:
    if (flag := flag_column(source.header())) is not None:
        raise ValueError(
            f"{source.layout.name} has a column {flag!r}, but on Spark interactions and candidates "
            "are two frames. Split the rows by that column, and keep each part's own columns."
        )
    return source


def _nested_column(source: AliasedFrame) -> str | None:
    """The array of structs that holds the items, in a frame that has no item column."""
    from pyspark.sql.types import ArrayType, StructType

    if source.header().find("item") is not None:
        return None
    arrays = [
        name
        for name in source.layout.aliases
        if isinstance(kind := source.type_of(name), ArrayType)
        and isinstance(kind.elementType, StructType)
    ]
    return arrays[0] if len(arrays) == 1 else _ALS_ARRAY if _ALS_ARRAY in arrays else None


def _flattened(source: AliasedFrame, nested: str) -> AliasedFrame:
    from pyspark.sql import functions as F

    others = dict(source.layout.aliases)
    entries = F.posexplode(others.pop(nested)).alias(PLACE, "entry")
    restored = {alias: F.col(alias).cast(kind) for alias, kind in source.intervals.items()}
    exploded = source.frame.select(
        *(restored.get(alias, F.col(alias)).alias(alias) for alias in others.values()), entries
    )
    fields = exploded.select("entry.*").columns
    rows = exploded.select(*others.values(), "entry.*", PLACE)
    flat = AliasedFrame.of(rows, source.layout.name, source.layout.roles, [*others, *fields])
    table = flat.header()
    is_ordered = "score" in table.given or table.find("score") or table.find("rank")
    if is_ordered or _ALS_SCORE not in fields:
        return flat
    return flat.with_roles({**table.given, "score": _ALS_SCORE})
