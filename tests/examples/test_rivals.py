from itertools import combinations

import numpy as np
import pytest
import scipy.sparse as sp

from examples.rivals import MMR, IntegerProgram, LeapRec, SteckGreedy
from sk_calib import rerank

K = 4


def random_user(seed, n_candidates=10, n_genres=6):
    """Some items have no genre, and some genres are not wanted."""
    rng = np.random.default_rng(seed)
    genres = rng.random((n_candidates, n_genres)) * (rng.random((n_candidates, n_genres)) < 0.3)
    genres /= np.maximum(genres.sum(axis=1, keepdims=True), 1e-300)
    target = rng.permutation(np.r_[rng.dirichlet(np.ones(n_genres - 2)), 0, 0])
    return genres, target, np.r_[1, np.sort(rng.random(n_candidates - 2))[::-1], 0]


def chosen_by(solver, user, calibration, k=K):
    return rerank(*user, k=k, calibration=calibration, solver=solver).indices.tolist()


def naive_greedy(genres, target, scores, strengths):
    def objective(items, strength):
        smoothed = 0.99 * genres[items].mean(axis=0) + 0.01 * target
        kl = sum(p * np.log(p / q) for p, q in zip(target, smoothed, strict=True) if p)
        return (1 - strength) * scores[items].sum() - strength * kl

    listed = []
    for strength in strengths:
        free = [item for item in range(len(scores)) if item not in listed]
        listed.append(free[np.argmax([objective([*listed, item], strength) for item in free])])
    return listed


@pytest.mark.parametrize("c", [0.01, 0.4, 0.9])
@pytest.mark.parametrize("solver", [SteckGreedy, LeapRec])
def test_the_greedy_rivals_follow_their_formulas(solver, c):
    strengths = [c ** (1 / rank) if solver is LeapRec else c for rank in range(1, K + 1)]
    users = [random_user(seed) for seed in range(20)]
    expected = [naive_greedy(*user, strengths) for user in users]
    assert [chosen_by(solver(), user, c) for user in users] == expected
    assert [chosen_by(solver(sort=True), user, c) for user in users] == list(map(sorted, expected))

    genres, targets, scores = map(np.array, zip(*users, strict=True))
    together = solver().choose_many(sp.csr_array(np.vstack(genres)), targets, scores, c, K)
    assert together.tolist() == expected


def naive_mmr(genres, scores, c):
    def cosine(a, b):
        return a @ b / np.sqrt((a @ a) * (b @ b)) if a.any() and b.any() else 0

    def gain(item):
        similarity = max((cosine(genres[item], genres[other]) for other in listed), default=0)
        return round((1 - c) * scores[item] - c * similarity, 12)

    listed = []
    while len(listed) < K:
        listed.append(max((item for item in range(len(scores)) if item not in listed), key=gain))
    return listed


@pytest.mark.parametrize("c", [0.01, 0.4, 0.9, 1.0])
def test_mmr_follows_its_formula(c):
    users = [random_user(seed) for seed in range(20)]
    expected = [naive_mmr(genres, scores, c) for genres, _, scores in users]
    assert [chosen_by(MMR(), user, c) for user in users] == expected

    genres, targets, scores = map(np.array, zip(*users, strict=True))
    together = MMR().choose_many(sp.csr_array(np.vstack(genres)), targets, scores, c, K)
    assert together.tolist() == expected


def test_mmr_lists_another_genre_though_nobody_wants_it():
    user = np.eye(2)[[0, 0, 1]], np.array([1.0, 0.0]), np.array([1, 0.5, 0])
    assert chosen_by(MMR(), user, 0.5, k=2) == [0, 2]


@pytest.mark.parametrize("c", [0.3, 0.7, 1.0])
@pytest.mark.parametrize("seed", range(6))
def test_the_integer_program_finds_the_best_set(seed, c):
    genres, target, scores = user = random_user(seed)

    def objective(items):
        # What a list lacks of the target; an item without a genre supplies nothing.
        variation = np.maximum(target - genres[items].mean(axis=0), 0).sum()
        return (1 - c) * scores[items].mean() - c * variation

    best = max(objective(list(items)) for items in combinations(range(len(scores)), K))
    chosen = chosen_by(IntegerProgram(gap=0), user, c)
    assert objective(chosen) == pytest.approx(best, abs=1e-6)
    assert chosen == sorted(chosen)
    assert objective(chosen_by(IntegerProgram(), user, c)) >= best - 0.001


@pytest.mark.parametrize("solver", [SteckGreedy(), LeapRec(), MMR(), IntegerProgram()], ids=repr)
def test_too_few_candidates_are_all_listed(solver):
    with pytest.warns(UserWarning, match="only 3 candidates"):
        chosen = chosen_by(solver, random_user(0, n_candidates=3), 0.8, k=5)
    assert sorted(chosen) == [0, 1, 2]
