"""Small random pages under rules, and their best lists by brute force."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import permutations

import numpy as np

from sk_calib._problem._constraints import Constraints
from tests import naive
from tests.solvers.cases import (
    WEIGHTINGS,
    as_problem,
    draw_case,
    draw_genres,
    draw_weights,
    generator,
)


@dataclass(frozen=True)
class PageCase:
    case: naive.Case  # its weights are the page's
    shown: np.ndarray  # rows of genres
    shown_weights: np.ndarray
    pins: dict  # candidate -> position
    caps: list  # of (groups, the groups of the shown items, limit, window or 0)
    quotas: list  # of (flags, count)

    def parts(self, chosen):
        weights = np.append(self.shown_weights, self.case.weights[: len(chosen)])
        weights = weights / (weights.sum() or 1)
        mix = weights @ np.vstack([self.shown, self.case.genres[list(chosen)]])
        relevance = weights[len(self.shown) :] @ self.case.relevance[list(chosen)]
        return float(self.case.overlap(self.case.target, mix)), relevance

    def objective(self, chosen):
        overlap, relevance = self.parts(chosen)
        return (1 - self.case.strength) * relevance + self.case.strength * overlap

    def crowded(self, chosen):
        """The listed candidates that stand in a run with too many of their group."""
        found = set()
        for groups, shown_groups, limit, window in self.caps:
            row = [(i, groups[i]) for i in chosen]
            if window:
                row = [(None, group) for group in shown_groups] + row
            for first in range(len(row) if window else 1):
                run = row[first : first + window] if window else row
                in_run = [group for _, group in run]
                found |= {i for i, group in run if group >= 0 and in_run.count(group) > limit}
        return found - {None}

    def is_valid(self, chosen):
        pinned = sorted(self.pins, key=self.pins.get)
        places = [min(self.pins[i], len(chosen) - len(pinned) + j) for j, i in enumerate(pinned)]
        return (
            len(set(chosen)) == len(chosen) >= len(pinned)
            and [chosen[place] for place in places] == pinned
            and self.crowded(chosen) <= set(pinned)
        )

    def standing(self, chosen):
        """What solvers seek before the objective."""
        reach = min(len(chosen), max(self.pins.values(), default=-1) + 1)
        met = [min(int(flags[list(chosen)].sum()), count) for flags, count in self.quotas]
        return reach, *met, len(chosen)

    def misses_a_quota(self, chosen):
        return any(flags[list(chosen)].sum() < count for flags, count in self.quotas)

    @cached_property
    def best(self):
        """The best standing, and the highest objective with it."""
        candidates = range(len(self.case.genres))
        lists = (each for n in range(self.case.length + 1) for each in permutations(candidates, n))
        standings = {each: self.standing(each) for each in lists if self.is_valid(each)}
        top = max(standings.values())
        return top, max(self.objective(each) for each in standings if standings[each] == top)

    @property
    def has_full_answer(self):
        return self.best[0][1:] == (*(count for _, count in self.quotas), len(self.case.weights))


def draw_page(rng, name, *, n=None, k=None, shape=None, takes_caps=True):
    """`shape` fixes what the users of one problem share."""
    case = draw_case(rng, name, n=n or rng.choice([1, 3, 5, 6, 6, 7]), k=k, allow_repeats=False)
    (n, n_genres), k = case.genres.shape, len(case.weights)
    weights, cap_sizes, counts = shape or draw_shape(rng, k, takes_caps)
    m = len(weights) - k
    n_pins = min(rng.choice([0, 0, 1, 2]), n, k)
    pins = zip(rng.permutation(n).tolist(), rng.permutation(k)[:n_pins].tolist(), strict=False)
    caps = []
    for limit, window in cap_sizes:
        codes = np.append(rng.integers(2**31, size=rng.integers(2, 6)), [-1] * rng.integers(2))
        caps.append((rng.choice(codes, n), rng.choice(codes, m), limit, window))
    return PageCase(
        naive.Case(**vars(case) | {"weights": weights[m:]}),
        draw_genres(rng, m + 1, n_genres)[:m],
        weights[:m],
        dict(pins),
        caps,
        [(rng.random(n) < 0.4, count) for count in counts],
    )


def draw_shape(rng, k, takes_caps=True):
    weights = draw_weights(rng, rng.choice(WEIGHTINGS), k + rng.choice([0, 0, 1, 3]))
    n_caps, n_quotas = rng.choice([0, 1, 1, 2], 2) * takes_caps
    caps = [(rng.choice([0, *[1] * 12, *[2] * 6]), rng.choice([0, 0, 2, 3])) for _ in range(n_caps)]
    return weights, caps, rng.choice([0, 1, 1, 1, 2, 2], n_quotas)


@cache
def small_pages(name, count, takes_caps=True):
    rng = generator("pages", name, takes_caps)
    return [draw_page(rng, name, takes_caps=takes_caps) for _ in range(count)]


def as_paged_problem(pages):
    """The pages share their shape."""
    first, n_genres = pages[0], max(len(page.case.target) for page in pages)

    def widened(page, genres):
        padding = (0, n_genres - len(page.case.target))
        changes = {"genres": np.pad(genres, [(0, 0), padding])}
        return naive.Case(
            **vars(page.case) | changes | {"target": np.pad(page.case.target, padding)}
        )

    # The shown items join the catalogue as the candidates of further users.
    both = as_problem(
        [widened(page, page.case.genres) for page in pages]
        + [widened(page, page.shown) for page in pages]
    )
    problem = both.of_users(np.arange(len(pages)))
    n_rows, n_caps, by_shown = len(problem.items), len(first.caps), (len(pages), len(first.shown))

    def stacked(rules, part, dtype, *shape):
        rows = zip(*([rule[part] for rule in getattr(page, rules)] for page in pages), strict=True)
        return np.array([np.concatenate(row) for row in rows], dtype).reshape(shape)

    pins = [page.pins.get(i, -1) for page in pages for i in range(len(page.case.genres))]
    constraints = Constraints(
        np.array(pins, np.int32),
        stacked("caps", 0, np.int32, n_caps, n_rows),
        stacked("caps", 1, np.int32, n_caps, *by_shown),
        *(np.array([cap[part] for cap in first.caps], np.int64) for part in (2, 3)),
        stacked("quotas", 0, np.bool_, len(first.quotas), n_rows),
        np.array([count for _, count in first.quotas], np.int64),
    )
    shown = {
        "shown_items": both.items[n_rows:].reshape(by_shown),
        "shown_weights": first.shown_weights.copy(),
    }
    return problem._replace(constraints=constraints, **shown)
