"""Bringing each user's rows together, and cutting them into batches of whole users.

Spark pays for each row that it shuffles and sorts, whatever the row holds. So users are hashed into
buckets, and a bucket's rows travel packed into arrays.
"""

from collections.abc import Iterable, Iterator
from functools import partial, reduce
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from sk_calib._utils._arrays import run_starts
from sk_calib.spark._frames import AliasedFrame

if TYPE_CHECKING:
    import pyarrow as pa
    from pyspark.sql import DataFrame

BUCKET, SIZE = "bucket", "size"
ROWS_PER_BATCH = 2**18  # enough to outweigh the Python around the kernels
_BUCKETS_PER_PARTITION = 32  # a task holds one bucket at least, and more buckets pack less well
_ROWS_PER_PACK = 128  # Spark hands over a fixed number of packs at a time, however large


def by_user(sources: list[AliasedFrame], n_rows: int) -> "DataFrame":
    """The frames as one, with a column of packs for each. A bucket's packs lie together.

    Unlike a grouped function, which loads a whole group, a sorted stream can be cut at any size
    without a count of the rows.
    """
    partitions = sources[0].frame.sparkSession.conf.get("spark.sql.shuffle.partitions") or ""
    n_buckets = _BUCKETS_PER_PARTITION * (int(partitions) if partitions.isdigit() else 200)
    packed = (_packed(source, n_buckets, n_rows) for source in sources)
    stacked = reduce(lambda a, b: a.unionByName(b, allowMissingColumns=True), packed)
    return stacked.repartition(BUCKET).sortWithinPartitions(BUCKET)


def _packed(source: AliasedFrame, n_buckets: int, n_rows: int) -> "DataFrame":
    from pyspark.sql import functions as F
    from pyspark.sql.types import ArrayType, LongType, NumericType, StructType

    # Spark hashes 7 differently as an int, a long and a double. Users whose large ids round to
    # one double only share a batch: they are told apart by the ids themselves.
    is_number = isinstance(source.type_of(source.layout.roles["user"]), NumericType)
    user = F.col(source.layout.alias("user")).cast("double" if is_number else "binary")
    name, schema = source.layout.name, StructType().add(BUCKET, LongType()).add(SIZE, LongType())
    rows = source.frame.withColumn(BUCKET, F.pmod(F.xxhash64(user), F.lit(n_buckets)))
    return rows.mapInArrow(
        partial(pack, name, n_rows), schema.add(name, ArrayType(source.frame.schema))
    )


def pack(name: str, n_rows: int, pieces: Iterable["pa.RecordBatch"]) -> Iterator["pa.RecordBatch"]:
    import pyarrow as pa

    for table in gathered(pieces, n_rows):
        buckets = table[BUCKET].to_numpy()
        narrow = buckets.astype(np.min_scalar_type(buckets.max()))  # NumPy then sorts by radix
        for rows in table.take(np.argsort(narrow, kind="stable")).to_batches():
            buckets = rows[BUCKET].to_numpy()
            starts = np.union1d(run_starts(buckets), np.arange(0, len(rows), _ROWS_PER_PACK))
            cells = rows.drop_columns(BUCKET).to_struct_array()
            packs = pa.ListArray.from_arrays(starts.astype(np.int32), cells)
            sizes = np.diff(starts).astype(np.int64)
            yield pa.record_batch({BUCKET: buckets[starts[:-1]], SIZE: sizes, name: packs})


def unpacked(packs: "pa.ChunkedArray") -> "pa.Table":
    import pyarrow as pa
    import pyarrow.compute as pc

    cells = pc.list_flatten(packs)
    return pa.table(cells.flatten(), [field.name for field in cells.type])


def gathered(pieces: Iterable["pa.RecordBatch"], n_rows: int) -> Iterator["pa.Table"]:
    """Join Spark's small pieces into tables of at least `n_rows`, and one of the rest."""
    import pyarrow as pa

    held, count = [], 0
    for piece in pieces:
        held.append(piece)
        count += len(piece)
        if count >= n_rows:
            yield pa.Table.from_batches(held)
            held, count = [], 0
    if count:
        yield pa.Table.from_batches(held)


def whole_buckets(pieces: Iterable["pa.RecordBatch"], n_rows: int) -> Iterator["pa.Table"]:
    """As `gathered`, for packs that are sorted by bucket. A bucket is never parted."""
    import pyarrow as pa

    held: list[pa.RecordBatch] = []
    count, last = 0, None
    for piece in pieces:
        buckets, sizes = piece[BUCKET].to_numpy(), piece[SIZE].to_numpy()
        for first, end in pairwise(run_starts(buckets).tolist()):
            if count >= n_rows and buckets[first] != last:
                yield pa.Table.from_batches(held)
                held, count = [], 0
            held.append(piece.slice(first, end - first))
            count, last = count + sizes[first:end].sum(), buckets[first]
    if held:
        yield pa.Table.from_batches(held)
