"""`blend`, and the `k`, `rules` and `blend` of one call."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sk_calib import CalibratedReranker, InputWarning, PopularityRecommender
from sk_calib.attributes import join_attributes
from sk_calib.metrics import overlap
from sk_calib.model_selection import RerankerSearchCV, UserHoldout, list_scorer
from sk_calib.rules import AtMost, Exclude
from tests.reranker.cases import as_lists, candidates, fitted, generated

TABLE = candidates()
FIRST, SECOND, *_ = fitted().genres_
BLEND = {FIRST: 0.1, SECOND: 0.3}


def requests(model, **options):
    pools = TABLE.groupby("user_id")
    return {u: model.rerank_user(u, p["item_id"], p["score"], **options).tolist() for u, p in pools}


def assert_equals_stating(model, mixed):
    stated = clone(model).set_params(blend=None).fit(None, targets=mixed)
    for method in "transform", "report", "explain":
        assert_frame_equal(getattr(model, method)(TABLE), getattr(stated, method)(TABLE))
    assert requests(pickle.loads(pickle.dumps(model))) == requests(stated)


@pytest.mark.parametrize("prior", [0, 3])
def test_a_blend_equals_stating_the_mixed_targets(prior):
    model = fitted(blend=BLEND, prior_strength=prior).partial_fit(targets={3: {FIRST: 1}})
    own = fitted(prior_strength=prior).partial_fit(targets={3: {FIRST: 1}}).targets_
    assert_frame_equal(model.targets_, own)
    assert_equals_stating(model, 0.6 * own + pd.Series(BLEND).reindex(own.columns, fill_value=0))


def test_it_applies_to_the_target_or_history_of_a_request():
    model, request = fitted(calibration=0.9), (TABLE["item_id"][:30], TABLE["score"][:30])
    blended = model.rerank_user(None, *request, target={SECOND: 1}, blend={FIRST: 0.5})
    assert (
        blended.tolist() == model.rerank_user(None, *request, target={FIRST: 1, SECOND: 1}).tolist()
    )
    blended = model.rerank_user(0, *request, history=[1, 2], blend=BLEND)
    model.partial_fit(pd.DataFrame({"user_id": 0, "item_id": [1, 2]})).set_params(blend=BLEND)
    assert blended.tolist() == model.rerank_user(0, *request).tolist()


@pytest.mark.parametrize("weights", [{"genre": 3, "era": 1}, {"genre": 1, "era": 0}])
def test_each_attribute_is_blended_on_its_own(weights):
    eras = {item: ["old", "new"][item % 2] for item in range(300)}
    joined = join_attributes({"genre": generated().items, "era": eras})
    blend = {f"genre:{FIRST}": 0.5, "era:new": 1}
    model = CalibratedReranker(joined, attribute_weights=weights, blend=blend)
    mixed, total = model.fit(generated().interactions).targets_, sum(weights.values())
    mixed *= np.where(mixed.columns.str.startswith("era"), 0, 0.5)
    mixed[f"genre:{FIRST}"] += 0.5 * weights["genre"] / total
    mixed["era:new"] += weights["era"] / total
    assert_equals_stating(model, mixed)

    model.set_params(blend={f"genre:{FIRST}": 1})
    if weights["era"]:
        with pytest.raises(TypeError, match="X must be"):
            model.fit(None)
    else:
        assert len(model.fit(None).transform(TABLE)) == 400


def test_a_whole_blend_is_one_mix_for_everybody():
    whole = {FIRST: 0.7, SECOND: 0.3 - 1e-10}
    model = CalibratedReranker(generated().items, blend=whole, handle_unknown="error").fit(None)
    assert_equals_stating(model, dict.fromkeys(range(40), whole))
    assert_frame_equal(fitted().transform(TABLE, blend=whole), model.transform(TABLE))
    assert (
        model.rerank_user(None, TABLE["item_id"][:30], TABLE["score"][:30]).tolist()
        == requests(model)[0]
    )


def test_otherwise_handle_unknown_decides_first():
    stranger = TABLE[:30].assign(user_id=99)
    with pytest.warns(InputWarning, match="base order"):
        assert fitted(blend=BLEND).transform(stranger)["base_rank"].tolist() == [*range(1, 11)]
    with pytest.warns(InputWarning, match="population"):
        report = fitted(handle_unknown="population").report(stranger, blend={FIRST: 0.99})
    expected = fitted().report(stranger, blend={FIRST: 1})
    assert report["overlap_before"][0] == pytest.approx(expected["overlap_before"][0], abs=0.1)


@pytest.mark.parametrize("method", ["transform", "predict", "report", "explain"])
def test_a_calls_settings_act_as_set_params_would(method):
    own, more = [Exclude({1, 2, 3})], [AtMost(1, {item: item % 9 for item in range(300)})]
    model = fitted(rules=own, blend={FIRST: 0.9})
    for blend in BLEND, {}:
        expected = fitted(k=4, rules=own + more, blend=blend or None)
        found = getattr(model, method)(TABLE, k=4, rules=more, blend=blend)
        assert_frame_equal(found, getattr(expected, method)(TABLE))
        assert requests(model, k=4, rules=more, blend=blend) == requests(expected)
    assert (model.k, model.rules, model.blend) == (10, own, {FIRST: 0.9})


def test_shelves_of_several_lengths_are_pages_of_one_list():
    model = fitted()
    lists = model.transform(TABLE, k=8)
    for k in 5, 12:
        lists = pd.concat([lists, model.transform(TABLE, k=k, shown=lists)])
    assert {len(set(items)) for items in as_lists(lists).values()} == {25}
    assert lists["rank"].max() == 25


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"blend": {FIRST: -0.1}}, ValueError, "blend must be finite and not negative"),
        ({"blend": {FIRST: 0.6, SECOND: 0.5}}, ValueError, "sum to at most 1, got 1.1"),
        ({"blend": {"Opera": 0.1}}, ValueError, "'Opera', which item_genres does not have"),
        ({"blend": [0.1]}, TypeError, "dict from genre to share"),
        ({"k": 10_001}, ValueError, "past the limit"),
        ({"k": 0}, ValueError, "at least 1"),
        ({"rules": [AtMost(1)]}, TypeError, "needs by=.* or where="),
    ],
)
def test_bad_settings_are_refused_everywhere(options, error, message):
    for call in fitted, partial(fitted().transform, TABLE), partial(requests, fitted()):
        with pytest.raises(error, match=message):
            call(**options)


def test_in_a_pipeline_and_a_search_lists_are_blended_but_judged_by_the_history():
    rows, cv = generated().interactions, UserHoldout(1, random_state=0)
    pipe = make_pipeline(PopularityRecommender(), CalibratedReranker(generated().items))
    grid = {
        "calibratedreranker__blend": [None, {FIRST: 0.8}],
        "calibratedreranker__rules": [None, [Exclude(set(range(99))), AtMost(1, where={100, 101})]],
    }
    slow, fast = (
        search(pipe, grid, scoring=list_scorer("overlap"), cv=cv)
        .fit(rows)
        .cv_results_["mean_test_score"]
        for search in (GridSearchCV, RerankerSearchCV)
    )
    assert slow.tolist() == fast.tolist()
    assert len(set(slow)) == 4
    train, test = (rows.iloc[part] for part in next(cv.split(rows)))
    lists = pipe.fit(train).predict(test, blend={FIRST: 0.8})
    assert slow[2] == pytest.approx(overlap(lists, train, generated().items))
