import numpy as np
import pytest

from sk_calib.spark._batches import KEY, whole_users

pa = pytest.importorskip("pyarrow")


@pytest.mark.parametrize("piece_size", [1, 7, 50, 10_000])
@pytest.mark.parametrize("n_rows", [1, 20, 100])
def test_batches_are_bounded_and_hold_whole_users(piece_size, n_rows):
    sizes = np.random.default_rng(0).choice([1, 2, 7, 20, 150], 60)
    keys = np.repeat(np.arange(60) - 30, sizes)
    rows = pa.table({KEY: keys, "row": np.arange(len(keys))})
    batches = list(whole_users(rows.to_batches(piece_size), n_rows))
    assert pa.concat_tables(batches).equals(rows)
    assert sum(len(batch[KEY].unique()) for batch in batches) == 60
    assert max(map(len, batches)) < n_rows + piece_size + sizes.max()
    assert len(batches) <= len(keys) // n_rows + 2


def test_an_empty_partition_gives_no_batch():
    empty = pa.record_batch({KEY: np.empty(0, np.int64)})
    assert list(whole_users([], 10)) == list(whole_users([empty], 10)) == []
