import numpy as np
import pandas as pd
import pytest

from sk_calib._genres._catalog import read_catalog
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._model._prior import PRIOR_STRENGTHS, learn_prior_strength, log_likelihoods
from sk_calib._rows._interactions import read_history
from sk_calib.attributes import join_attributes

DAY = 86_400


def learned(function, rows, genres, **params):
    catalog, history = read_catalog(genres, None), read_history(rows, None)
    counts = GenreCounts.empty(catalog, **params).with_history(history, catalog)
    return function(history, catalog, counts)


def random_case(seed):
    """Shuffled rows with repeats and zero ratings; two attributes, which some items lack."""
    rng = np.random.default_rng(seed)
    parts = [rng.random((25, n)) * (rng.random((25, n)) < 0.4) for n in (5, 3)]
    tastes = rng.dirichlet(np.full(25, rng.choice([0.05, 0.5, 5])), 12)
    users = rng.integers(12, size=70)
    rows = pd.DataFrame(
        {
            "user_id": [f"u{user}" for user in users],
            "item_id": [rng.choice(25, p=tastes[user]) for user in users],
            "rating": rng.integers(0, 6, 70),
            "timestamp": rng.integers(0, 90 * DAY, 70),
        }
    )
    return rows, parts


def naive_likelihoods(rows, parts, attribute_weights, weights):
    """Leave out each row in turn, and build the target from the user's others."""
    totals, mass = np.zeros(len(PRIOR_STRENGTHS)), 0
    for part, attribute_weight in zip(parts, attribute_weights, strict=True):
        shares = (part / part.sum(axis=1, keepdims=True).clip(1e-300))[rows["item_id"]]
        masses = weights[:, None] * shares
        population = masses.sum(axis=0) / masses.sum()
        for row, user in enumerate(rows["user_id"]):
            others = masses[(rows["user_id"] == user) & (rows.index != row)].sum(axis=0)
            has = masses[row] > 0
            for place, prior in enumerate(PRIOR_STRENGTHS):
                target = attribute_weight * (others + prior * population) / (others.sum() + prior)
                totals[place] += attribute_weight * masses[row][has] @ np.log(target[has])
        mass += attribute_weight * masses.sum()
    return totals / mass


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("is_joined", [False, True])
@pytest.mark.parametrize("half_life", [None, "30 days"])
@pytest.mark.parametrize("target_weights", ["count", "rating"])
def test_likelihoods_equal_the_naive_ones(seed, is_joined, half_life, target_weights):
    rows, parts = random_case(seed)
    weights = rows["rating"].to_numpy(float) if target_weights == "rating" else np.ones(len(rows))
    if half_life:
        ages = (rows["timestamp"].max() - rows["timestamp"]).to_numpy()
        weights = weights * 0.5 ** (ages / (30 * DAY))
    if is_joined:
        genres = join_attributes({"a": parts[0], "b": parts[1]}, {"a": 3, "b": 1})
        expected = naive_likelihoods(rows, parts, [0.75, 0.25], weights)
    else:
        genres, expected = parts[0], naive_likelihoods(rows, parts[:1], [1], weights)

    params = {"target_weights": target_weights, "half_life": half_life}
    found = learned(log_likelihoods, rows, genres, **params)
    np.testing.assert_allclose(found - found[0], expected - expected[0], atol=1e-6)
    best = PRIOR_STRENGTHS[expected.argmax()]
    assert learned(learn_prior_strength, rows, genres, **params) == best


@pytest.mark.parametrize("true_prior", [1, 4, 16])
def test_it_finds_the_prior_that_made_the_data(true_prior):
    rng = np.random.default_rng(0)
    tastes = rng.dirichlet(true_prior * np.array([0.4, 0.3, 0.2, 0.1]), 2000)
    counts = rng.multinomial(6, tastes)
    users, items = np.indices(counts.shape).reshape(2, -1).repeat(counts.ravel(), axis=1)
    rows = pd.DataFrame({"user_id": users, "item_id": items})
    assert learned(learn_prior_strength, rows, dict(enumerate("ABCD"))) == true_prior


@pytest.mark.parametrize(
    ("users", "items", "ratings"),
    [
        ([1, 2, 3], "aba", 1),  # nobody has a second row
        ([1, 1, 2], "aaa", 1),  # one genre
        ([1, 1, 2], "ccc", 1),  # no genre
        ([1, 1, 2], "aba", 0),
        ([1, 1, 2, 2], "aabb", [1e99, 1e99, 1e-300, 1e-300]),
    ],
)
def test_rows_that_tell_nothing_give_the_weakest_prior(users, items, ratings):
    rows = pd.DataFrame({"user_id": users, "item_id": list(items), "rating": ratings})
    genres = {"a": "A", "b": "B", "c": ""}
    assert learned(learn_prior_strength, rows, genres, target_weights="rating") == 0.25
