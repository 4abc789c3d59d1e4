"""skops, with which MLflow stores models, has only this package's types to trust."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.pipeline import Pipeline

from sk_calib import CalibratedReranker, PopularityRecommender
from sk_calib.datasets import make_interactions
from sk_calib.rules import AtMost, Exclude
from tests.stored.models import CANDIDATES, USERS, fitted_models, results

DATA = make_interactions(6, 30, 4, interactions_per_user=8, random_state=0)
SPANS = pd.to_timedelta([None, *np.arange(29) % 6], "D")
DAYS = pd.Timestamp("2020-10-23 01:30") + SPANS
TIMES = {
    "naive": DAYS,
    "utc": DAYS.tz_localize("UTC").as_unit("s"),
    "zoned": DAYS.tz_localize("UTC").tz_convert("Europe/Paris"),
    "dates": [None, *DAYS[1:].date],
    "categories": pd.Categorical(DAYS),
    "spans": SPANS,
}


def through_skops(model):
    io = pytest.importorskip("skops.io")
    stored = io.dumps(model)
    ours = [name for name in io.get_untrusted_types(data=stored) if name.startswith("sk_calib.")]
    return io.loads(stored, trusted=ours)


def through_pickle(model):
    return pickle.loads(pickle.dumps(model))


each_store = pytest.mark.parametrize("through", [through_skops, through_pickle])


def test_every_stored_model():
    models = fitted_models()
    assert results(through_skops(models)) == results(models)


def test_a_pipeline():
    steps = [("base", PopularityRecommender()), ("rerank", CalibratedReranker(DATA.items))]
    model = Pipeline(steps).fit(DATA.interactions)
    assert_frame_equal(through_skops(model).predict(USERS), model.predict(USERS))


@each_store
@pytest.mark.parametrize("kind", TIMES)
def test_times_in_a_rule_column(through, kind):
    items = DATA.items.assign(day=TIMES[kind])
    model = CalibratedReranker(items, k=4, rules=[AtMost(1, by="day")]).fit(DATA.interactions)
    model.partial_fit(item_genres=items.assign(day=items["day"].array[::-1])[10:])
    opened = through(model)
    assert_frame_equal(opened.item_genres, items)
    assert_frame_equal(opened.predict(CANDIDATES), model.predict(CANDIDATES))


@each_store
@pytest.mark.parametrize("span", [pd.Timedelta("36h"), datetime.timedelta(1, 2, 3)], ids=repr)
@pytest.mark.parametrize("ids", [range(1, 9, 2), frozenset({1, 3})], ids=repr)
def test_parameters_keep_their_types(through, span, ids):
    opened = through(CalibratedReranker(DATA.items, half_life=span, rules=[Exclude(ids)]))
    assert repr(opened.half_life) == repr(span)
    assert repr(opened.rules) == repr([Exclude(ids)])


@pytest.mark.parametrize(
    "cells",
    [
        [datetime.date(2020, 1, 1), datetime.datetime(2020, 1, 1, 12)],
        [datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC), None],
        [datetime.timedelta.max, None],
        [datetime.date.min, datetime.date.max],
    ],
)
def test_times_that_numpy_may_not_hold_stay_whole(cells):
    table = pd.DataFrame({"day": pd.Series(cells, dtype=object)})
    assert repr(through_pickle(CalibratedReranker(table)).item_genres["day"].tolist()) == repr(
        cells
    )
