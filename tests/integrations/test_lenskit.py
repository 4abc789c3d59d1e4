"""The LensKit component, against the real library."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError

lenskit = pytest.importorskip("lenskit")

from lenskit.als import ImplicitMFScorer
from lenskit.basic import BiasScorer, PopScorer
from lenskit.data import (
    DatasetBuilder,
    ItemList,
    ItemListCollection,
    RecQuery,
    from_interactions_df,
)
from lenskit.metrics import NDCG, Precision, RecipRank, RunAnalysis
from lenskit.random import init_global_rng
from lenskit.training import TrainingOptions

from sk_calib import CalibratedReranker, InputWarning, metrics
from sk_calib.integrations.lenskit import CalibratedRanker, calibrated_pipeline
from sk_calib.rules import AtLeast, AtMost, Exclude, Pin

# LensKit's own, from its statistics of items with integer timestamps.
pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning:lenskit")

POOL, USER = 40, 3
STRONG = {"calibration": 0.9, "k": 6}
GENRES = dict.fromkeys([1, 2, 3, 4], "Drama") | dict.fromkeys([5, 6, 7, 8], "Comedy")
SEEN = pd.DataFrame({"user_id": 1, "item_id": [1, 5]})


def trained(items, rows, scorer=None, **params):
    reranker = CalibratedReranker(items, **STRONG | params)
    pipeline = calibrated_pipeline(scorer or PopScorer(), reranker, n_candidates=POOL)
    pipeline.train(from_interactions_df(rows), TrainingOptions(rng=0))
    return pipeline


def ids(pipeline, query, n=None, **options):
    return lenskit.recommend(pipeline, query, n, **options).ids().tolist()


def by_hand(pipeline, query, items, rows, user=USER, **params):
    """The list of a plain re-ranker that was fitted on `rows`, from the pipeline's scores."""
    pool = pipeline.run("scorer", query=query).top_n(POOL)
    reranker = CalibratedReranker(items, **STRONG | params).fit(rows)
    return reranker.rerank_user(user, pool.ids(), pool.scores()).tolist()


def small_ranker(rows=SEEN, genres=GENRES, n_candidates=100, **params):
    reranker = CalibratedReranker(genres, **{"k": 2, "calibration": 0.9} | params)
    ranker = CalibratedRanker(reranker=reranker, n_candidates=n_candidates)
    ranker.train(from_interactions_df(rows))
    return ranker


def batch(pipeline, users, n):
    return lenskit.batch.recommend(pipeline, users, n, n_jobs=1)


@pytest.fixture(scope="module")
def als(data, split):
    return trained(data.items, split[0], ImplicitMFScorer(embedding_size=8, epochs=3))


@pytest.fixture(scope="module")
def popular(data, split):
    return trained(data.items, split[0])


def test_the_pipeline_equals_the_hand_over_of_lenskits_frame(als, data, split):
    base = lenskit.topn_pipeline(als.component("scorer"))
    base.train(from_interactions_df(split[0]), TrainingOptions(retrain=False))
    users = split[0]["user_id"].unique().tolist()
    offered = batch(base, users, POOL).to_df()
    reranker = CalibratedReranker(data.items, **STRONG | {"k": 8}).fit(split[0])
    expected, lists = reranker.transform(offered), batch(als, users, 8).to_df()
    for ours, theirs in {"item_id": "item_id", "rank": "rank", "base_score": "score"}.items():
        assert lists[theirs].tolist() == expected[ours].tolist()
    before, after = (
        metrics.miscalibration(table, split[0], data.items, k=8) for table in (offered, lists)
    )
    assert after < 0.7 * before


def test_lenskit_evaluates_the_calibrated_order(als, split):
    held_out = ItemListCollection.from_df(split[1], ["user_id"])
    lists = batch(als, split[1]["user_id"].unique().tolist(), 10)
    theirs = RunAnalysis(Precision(), RecipRank(), NDCG()).measure(lists, held_out).list_metrics()
    assert theirs["Precision"].mean() == pytest.approx(metrics.precision(lists.to_df(), split[1]))
    assert theirs["RecipRank"].mean() == pytest.approx(metrics.mrr(lists.to_df(), split[1]))
    assert theirs["NDCG"].mean() > 0


@pytest.mark.parametrize(("n", "length"), [(None, 6), (0, 0), (1, 1), (60, 60), (-1, POOL)])
def test_the_callers_length_wins(popular, n, length):
    ranked = lenskit.recommend(popular, USER, n)
    assert ranked.ranks().tolist() == list(range(1, length + 1))
    assert len(ids(popular, USER)) == 6


def test_threads_may_ask_for_different_lengths(popular):
    lengths = [2, 9, 6, 4] * 10
    with ThreadPoolExecutor(4) as threads:
        lists = list(threads.map(lambda n: ids(popular, USER, n), lengths))
    assert lists == [ids(popular, USER, n) for n in lengths]


def test_given_items_are_ranked_and_unscored_ones_left_out(popular, split):
    known = split[0]["item_id"].unique()[:3].tolist()
    assert sorted(ids(popular, USER, 10, items=[*known, 10**6])) == sorted(known)


def test_an_unknown_user_gets_what_the_scorer_offers(als, popular, data, split):
    assert ids(als, 10**6) == []
    for query in 10**6, None, RecQuery(user_id=USER, history_items=ItemList([])):
        with pytest.warns(InputWarning, match="no target"):
            scores = lenskit.recommend(popular, query).scores()
        assert scores.tolist() == popular.run("scorer", query=query).top_n(6).scores().tolist()
    with pytest.raises(ValueError, match="no target"):
        ids(trained(data.items, split[0], handle_unknown="error"), 10**6)


@pytest.mark.parametrize("params", [{"prior_strength": 30}, {"half_life": "10 days"}])
def test_trained_rows_count_once(data, split, params):
    rows, pipeline = split[0], trained(data.items, split[0], **params)
    for user, own in rows.groupby("user_id"):
        expected = by_hand(pipeline, user, data.items, rows, user, **params)
        again = ItemList(own["item_id"].to_numpy())
        assert ids(pipeline, user) == expected
        assert ids(pipeline, RecQuery(user_id=user, history_items=again)) == expected
        assert ids(pipeline, RecQuery(user_id=user, session_items=again)) == expected


@pytest.mark.parametrize("weights", ["count", "rating"])
@pytest.mark.parametrize("user", [USER, 10**6, None])
def test_a_querys_history_stands_in_place_of_the_trained_rows(data, split, user, weights):
    pipeline = trained(data.items, split[0], target_weights=weights)
    known = split[1][split[1]["item_id"].isin(split[0]["item_id"])]  # LensKit refuses other items
    for _, own in known.groupby("user_id"):
        history = ItemList(own["item_id"].to_numpy(), rating=own["rating"].to_numpy())
        query, rows = RecQuery(user_id=user, history_items=history), own.assign(user_id=USER)
        expected = by_hand(pipeline, query, data.items, rows, target_weights=weights)
        assert ids(pipeline, query) == expected


def test_further_items_add_to_the_trained_rows(popular, data, split):
    rows = split[0]
    own = rows.loc[rows["user_id"] == USER, "item_id"].to_numpy()
    genres = data.items.set_index("item_id")["genres"].loc[np.setdiff1d(rows["item_id"], own)]
    new = genres.index[genres == genres.mode()[0]].to_numpy()[:15]
    both = pd.DataFrame({"user_id": USER, "item_id": [*own, *new]})
    longer = RecQuery(user_id=USER, history_items=ItemList(both["item_id"].to_numpy()))
    for query in RecQuery(user_id=USER, session_items=ItemList(new)), longer:
        assert ids(popular, query) == by_hand(popular, query, data.items, both)
        assert ids(popular, query) != by_hand(popular, query, data.items, rows)


@pytest.mark.parametrize("weights", ["count", "rating", "spend"])
def test_repeated_interactions_all_count(data, split, weights):
    rows = pd.concat([split[0], *[split[0].groupby("user_id").head(2)] * 9], ignore_index=True)
    rows["spend"] = rows["item_id"] % 4.0
    builder = DatasetBuilder()
    builder.add_interactions(
        "play", rows, entities=["user", "item"], missing="insert", allow_repeats=True, default=True
    )
    reranker = CalibratedReranker(data.items, **STRONG, target_weights=weights)
    pipeline = calibrated_pipeline(PopScorer(), reranker, n_candidates=POOL)
    pipeline.train(builder.build())
    assert ids(pipeline, USER) == by_hand(pipeline, USER, data.items, rows, target_weights=weights)


def test_rules_hold(data, split):
    items = data.items.assign(shop=data.items["item_id"] % 4)
    pipeline = trained(items, split[0], rules=[AtMost(1, by="shop")])
    for user in range(10):
        assert sorted(item % 4 for item in ids(pipeline, user, 4)) == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "params",
    [
        {"blend": {"genre_1": 0.5}},
        {"blend": {"genre_1": 0.5, "genre_2": 0.5}},
        {"rules": [Exclude("is_odd")]},
        {"rules": [AtMost(1, where="is_odd")]},
    ],
)
def test_steered_lists_equal_the_rerankers(popular, data, split, params):
    items, users = data.items.assign(is_odd=data.items["item_id"] % 2 == 1), range(10)
    pipeline = trained(items, split[0], **params)
    lists = [ids(pipeline, user) for user in users]
    assert lists == [by_hand(pipeline, user, items, split[0], user, **params) for user in users]
    assert lists != [ids(popular, user) for user in users]


def test_lenskits_worker_processes_give_the_same_lists(als):
    users = list(range(6))
    lists = lenskit.batch.recommend(als, users, 5, n_jobs=2)
    assert [lists.lookup(u).ids().tolist() for u in users] == [ids(als, u, 5) for u in users]


def test_a_stored_pipeline_gives_the_same_lists(als):
    assert ids(pickle.loads(pickle.dumps(als)), USER, 9) == ids(als, USER, 9)


def test_a_clone_and_a_json_configuration_train_anew(popular, split):
    config = popular.config.model_dump(mode="json")
    for copy in popular.clone(), lenskit.Pipeline.from_config(config):
        # Not config_hash: LensKit hashes its sets of types in whatever order they come.
        assert copy.config.components == popular.config.components
        assert copy.config.inputs == popular.config.inputs
        assert not copy.component("ranker").is_trained()
        copy.train(from_interactions_df(split[0]))
        assert ids(copy, USER) == ids(popular, USER)


def test_training_fits_a_copy_and_heeds_retrain(data, split):
    reranker = CalibratedReranker(data.items)
    ranker = CalibratedRanker(reranker=reranker)
    with pytest.raises(NotFittedError, match="train"):
        ranker(USER, ItemList([1], scores=[1.0]))
    ranker.train(from_interactions_df(split[0]))
    first = ranker.reranker_
    ranker.train(from_interactions_df(split[1]), TrainingOptions(retrain=False))
    assert ranker.reranker_ is first
    ranker.train(from_interactions_df(split[1]))
    assert not ranker.reranker_.targets_.equals(first.targets_)
    assert not hasattr(reranker, "genres_")


def test_text_ids_and_column_names_of_ones_own(data, split):
    items = data.items.assign(sku="i" + data.items["item_id"].astype(str))[["sku", "genres"]]
    rows = split[0].assign(
        user_id="u" + split[0]["user_id"].astype(str), item_id="i" + split[0]["item_id"].astype(str)
    )
    params = {"columns": {"item": "sku", "user": "who"}}
    pipeline = trained(items, rows, **params)
    named = rows.rename(columns={"user_id": "who", "item_id": "sku"})
    assert ids(pipeline, "u3") == by_hand(pipeline, "u3", items, named, "u3", **params)


@pytest.mark.parametrize(
    ("reranker", "n_candidates", "message"),
    [
        ("hellinger", 9, "must be a CalibratedReranker"),
        (CalibratedReranker({}, recommender="als"), 9, "recommender=None"),
        (CalibratedReranker({}, position_weights=lambda ranks: 1 / ranks), 9, "must pickle"),
        (CalibratedReranker({}), 0, "n_candidates"),
    ],
)
def test_bad_parameters(reranker, n_candidates, message):
    with pytest.raises((TypeError, ValueError), match=message):
        calibrated_pipeline(PopScorer(), reranker, n_candidates=n_candidates)


@pytest.mark.parametrize("counts", [[1, 99], pd.array([None, 99], "Int64")])
def test_a_count_weighs_its_row(counts):
    ranker = small_ranker(SEEN.assign(count=counts))
    assert ranker.reranker_.targets_.loc[1, ["Drama", "Comedy"]].tolist() == pytest.approx(
        [0.01, 0.99]
    )
    more = pickle.loads(pickle.dumps(ranker.reranker_)).partial_fit(
        pd.DataFrame({"user_id": 1, "item_id": [1] * 100})
    )
    assert more.targets_.loc[1, "Comedy"] == pytest.approx(0.495)
    items = ItemList([2, 3, 6, 7], scores=[4.0, 3, 2, 1])
    looked_up = ItemList([1, 5], count=np.array([1, 99]))
    for history in None, looked_up, ItemList([1, 5]):
        assert ranker(RecQuery(user_id=1, history_items=history), items).ids().tolist() == [6, 7]
    other = RecQuery(user_id=1, history_items=ItemList([1, 5], count=np.array([99, 1])))
    assert ranker(other, items).ids().tolist() == [2, 3]


@pytest.mark.parametrize(
    "history", [ItemList([1, 5], count=np.array([np.nan, 99])), ItemList([1, *[5] * 99])]
)
def test_a_visitors_counts_and_repeats_weigh(history):
    items = ItemList([2, 3, 6, 7], scores=[4.0, 3, 2, 1])
    assert small_ranker()(RecQuery(history_items=history), items).ids().tolist() == [6, 7]


def test_rows_that_were_not_clicked_get_the_usual_warning():
    rows = SEEN.assign(clicked=[0, 1])
    with pytest.warns(InputWarning, match="clicked.* is 0 or less in 1 of 2 rows"):
        small_ranker(rows)
    for ranker in (
        small_ranker(rows.query("clicked > 0")),
        small_ranker(rows, target_weights="clicked"),
    ):
        assert ranker.reranker_.targets_.loc[1, "Comedy"] == 1


@pytest.mark.parametrize("in_catalogue", [False, True])
@pytest.mark.parametrize(
    ("rule", "values"),
    [
        (Exclude("field"), [True, False, False, False]),
        (AtMost(1, by="field"), ["a", "b", "a", "b"]),
        (AtMost(1, where="field"), [1, 0, 1, 0]),
        (AtLeast(1, where="field"), [False, False, False, True]),
        (Pin("field"), [np.nan, np.nan, np.nan, 1]),
    ],
)
def test_a_rule_reads_a_field_as_a_column_of_the_candidates(rule, values, in_catalogue):
    genres = pd.DataFrame({"item_id": list(GENRES), "genres": list(GENRES.values())})
    ranker = small_ranker(
        genres=genres.assign(field=None) if in_catalogue else genres, rules=[rule]
    )
    table = pd.DataFrame({"item_id": [2, 3, 6, 7], "score": [4.0, 3, 2, 1], "field": values})
    expected = ranker.reranker_.transform(table.assign(user_id=1))["item_id"].tolist()
    assert ranker(1, ItemList.from_df(table[::-1])).ids().tolist() == expected != [2, 6]
    assert ranker.reranker_.rules[0].get_params() == rule.get_params()


@pytest.mark.parametrize("n_candidates", [2, 100])
def test_a_repeated_item_counts_once_at_its_better_score(n_candidates):
    ranker = small_ranker(n_candidates=n_candidates, rules=[Exclude("is_gone")])
    items = ItemList([2, 2, 6, 7], scores=[3.0, 4, 2, 1], is_gone=np.array([1, 0, 0, 0]))
    with pytest.warns(InputWarning, match="repeats an item"):
        ranked = ranker(1, items)
    assert (ranked.ids().tolist(), ranked.scores().tolist()) == ([2, 6], [4, 2])


@pytest.mark.parametrize("n", [5, -1])
def test_a_pin_past_the_end_of_a_short_list_keeps_its_item(n):
    ranker, offered = small_ranker(rules=[Pin({2: 5})]), ([2, 3, 6], [3.0, 2, 1])
    with pytest.warns(InputWarning) as theirs:
        expected = ranker.reranker_.rerank_user(1, *offered, k=5).tolist()
    with pytest.warns(InputWarning) as ours:
        listed = ranker(1, ItemList(offered[0], scores=offered[1]), n).ids().tolist()
    assert listed == expected == [6, 3, 2]  # the one comedy needs the heaviest position
    assert len(ours) == len(theirs)
    assert "stands above its rank" in str(ours[-1].message)


def test_the_global_generator_seeds_the_reranker_and_leaves_the_scorer_alone(data, split):
    def train(seed, build, *reranker):
        init_global_rng(seed, seed_stdlib=False, seed_numpy=False, seed_pytorch=False)
        pipeline = build(ImplicitMFScorer(embedding_size=4, epochs=1), *reranker)
        pipeline.train(from_interactions_df(split[0]))
        return pipeline

    ours = [train(seed, calibrated_pipeline, CalibratedReranker(data.items)) for seed in (1, 1, 2)]
    seeds = [pipeline.component("ranker").reranker_.random_state for pipeline in ours]
    assert seeds[0] == seeds[1] != seeds[2]
    scores = [
        p.run("scorer", query=USER).scores() for p in (ours[0], train(1, lenskit.topn_pipeline))
    ]
    np.testing.assert_array_equal(*scores)
    assert small_ranker(random_state=7).reranker_.random_state == 7


@pytest.mark.parametrize(("n", "length"), [(None, 6), (3, 3), (-1, POOL)])
@pytest.mark.parametrize("predicts_ratings", [True, "raw"])
def test_the_arguments_of_topn_pipeline(data, split, n, length, predicts_ratings):
    options = {"config": {"damping": 9}, "n": n, "predicts_ratings": predicts_ratings, "name": "a"}
    reranker = CalibratedReranker(data.items, **STRONG)
    ours = calibrated_pipeline(BiasScorer, reranker, n_candidates=POOL, **options).clone()
    theirs = lenskit.topn_pipeline(BiasScorer, **options)
    for pipeline in ours, theirs:
        pipeline.train(from_interactions_df(split[0]))
    assert (ours.name, reranker.k) == (theirs.name, 6)
    assert (len(ids(ours, USER)), len(ids(ours, USER, 4))) == (length, 4)
    items = split[0]["item_id"].unique()[:5]
    np.testing.assert_array_equal(
        *(lenskit.predict(p, USER, items).scores() for p in (ours, theirs))
    )
