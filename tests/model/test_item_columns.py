"""Rules read the items' columns as they were fitted, in a model and in its stored copy alike."""

import datetime
import pickle

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.base import clone

from sk_calib import CalibratedReranker, InputWarning, PrecomputedRecommender
from sk_calib.rules import AtLeast, AtMost

HISTORY = pd.DataFrame({"user_id": [1], "item_id": 0})
ONE_OF_A_SHOP = [AtMost(1, "shop")]


def items(shops="xxyz", **columns):
    return pd.DataFrame({"item_id": range(4), "genres": "Rock", "shop": list(shops)} | columns)


def model(table, **params):
    return CalibratedReranker(table, k=2, **params).fit(HISTORY)


def pages(reranker, ids=range(4), rules=ONE_OF_A_SHOP):
    """The pages of a model and of its stored copy, if they agree."""
    both = reranker, pickle.loads(pickle.dumps(reranker))
    first, second = (each.rerank_user(1, ids, -np.arange(len(ids)), rules=rules) for each in both)
    assert first.tolist() == second.tolist()
    return first.tolist()


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_an_edit_after_fit_changes_nothing(library):
    reranker = model(table := library(items()))
    (table.loc if isinstance(table, pd.DataFrame) else table)[2, "shop"] = "x"
    assert pages(reranker) == [0, 2]
    assert pages(reranker.fit(HISTORY)) == [0, 3]


def test_nor_does_a_change_to_the_file_of_a_lazy_table(tmp_path):
    items().to_parquet(path := tmp_path / "items.parquet")
    reranker = model(pl.scan_parquet(path))
    stored = pickle.dumps(reranker)
    items("xxxz").to_parquet(path)
    assert pages(reranker) == pages(pickle.loads(stored)) == [0, 2]


def test_a_new_parameter_waits_for_fit_but_for_columns_that_the_fit_lacked():
    reranker = model(items()).set_params(item_genres=items("xxxz", brand=list("abbb")))
    assert pages(reranker) == [0, 2]
    with pytest.warns(InputWarning, match="'brand', which item_genres lacked at fit"):
        assert pages(reranker, rules=[AtMost(1, "brand")]) == [0, 1]
    assert pages(reranker.fit(HISTORY), rules=[*ONE_OF_A_SHOP, AtMost(2, "brand")]) == [0, 3]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas, pa.table])
def test_a_table_that_is_as_it_was_is_stored_once(library):
    table = library(items(["a shop", "a shop", "another shop", None], price=np.nan))
    reranker = model(table, rules=ONE_OF_A_SHOP)
    for stored in pickle.dumps(reranker), pickle.dumps(pickle.loads(pickle.dumps(reranker))):
        assert stored.count(b"another shop") == 1
        assert pages(pickle.loads(stored)) == [0, 2]


def test_a_duckdb_relation_can_be_cloned_and_stored():
    with duckdb.connect() as connection:
        reranker = clone(CalibratedReranker(connection.from_df(items()), k=2)).fit(HISTORY)
        stored = pickle.dumps(reranker)
        assert pages(reranker) == [0, 2]
    assert pages(pickle.loads(stored).fit(HISTORY)) == [0, 2]


@pytest.mark.parametrize("is_fitted", [True, False])
def test_only_values_in_use_count(is_fitted):
    rules, wrong = [AtLeast(1, "promo")], items(promo=[False, False, False, "soon"])
    reranker = model(wrong) if is_fitted else model(items(promo=False))
    reranker.partial_fit(item_genres=wrong[3:])
    with pytest.raises(ValueError, match="True or False"):
        pages(reranker, rules=rules)
    assert pages(reranker.partial_fit(item_genres=items(promo=True)[3:]), rules=rules) == [0, 3]


DAY = pd.to_datetime(["2024-05-01", None])


@pytest.mark.parametrize(
    ("old", "new"),
    [
        (pd.array([2**53 + 1, None], "Int64"), pd.array([2**53 + 1, None], "Int64")),
        (DAY.as_unit("s"), DAY.as_unit("ns")),
        (DAY.as_unit("ns"), [datetime.date(2024, 5, 1), None]),
        ((DAY - DAY[0]).as_unit("ns"), (DAY - DAY[0]).as_unit("ms")),
    ],
    ids=str,
)
@pytest.mark.parametrize("rules", [None, ONE_OF_A_SHOP])
def test_added_items_join_their_group(old, new, rules):
    reranker = model(items()[:2].assign(shop=old), rules=rules)
    reranker.partial_fit(item_genres=items()[2:].assign(shop=new))
    reranker.partial_fit(item_genres=items()[2:].assign(item_id=[4, 5], shop=old))
    assert pages(reranker, [0, 2, 4, 3]) == [0, 3]


def test_text_against_numbers_is_doubted():
    reranker = model(items([0, 0, 1, 2]), rules=ONE_OF_A_SHOP)
    with pytest.warns(InputWarning, match="counts 0 and '0' in 'shop' as two groups"):
        reranker.partial_fit(item_genres=items("0123")[:1].assign(item_id=4))
    assert pages(reranker.partial_fit(item_genres=items([0] * 4)[:1].assign(item_id=4))) == [0, 2]


def test_precomputed_candidates_stay_as_fitted_until_they_are_set():
    def offers(recommender):
        both = recommender, pickle.loads(pickle.dumps(recommender))
        return [each.predict([1])["item_id"].tolist() for each in both]

    table = pd.DataFrame(
        {"user_id": 1, "item_id": [1, 2], "score": [2.0, 1.0], "by": ["a model", ""]}
    )
    recommender = PrecomputedRecommender(table).fit(HISTORY)
    assert pickle.dumps(recommender).count(b"a model") == 1
    table.loc[0, "item_id"] = 0
    assert offers(recommender) == [[1, 2]] * 2
    assert offers(recommender.set_params(candidates=table)) == [[2]] * 2
