"""The mathematics again, slow and plain, to check the library against. It imports none of it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np

# An overlap takes a target and any stack of mixes, with the genres on the last axis.


def hellinger(p, q):
    return np.sqrt(p * q).sum(-1)


def total_variation(p, q):
    return np.minimum(p, q).sum(-1)


def jensen_shannon(p, q):
    return (p * np.log2(1 + _over(q, p)) + q * np.log2(1 + _over(p, q))).sum(-1) / 2


def triangular(p, q):
    return _over(2 * p * q, p + q).sum(-1)


def kl(alpha):
    return lambda p, q: (p * np.log1p(_over((1 - alpha) * q, alpha * p))).sum(-1) / -np.log(alpha)


def power(beta):
    return lambda p, q: (p ** (1 - beta) * q**beta).sum(-1)


def concave(h, inverse_slope):
    """`inverse_slope` is 1 / h', which is finite at 0."""

    def unscaled(p, q):
        return ((h(np.minimum(q, 1)) - h(0.0)) * inverse_slope(p)).sum(-1)

    return lambda p, q: unscaled(p, q) / unscaled(p, p)


def f_divergence(f, growth):
    """`growth` is the limit of f(t) / t."""
    largest = f(0.0) + growth

    def overlap(p, q):
        t = _over(p, q)
        parts = np.where(q > 0, q * (f(t) + f(0.0) * (t - 1)), p * largest)
        return 1 - parts.sum(-1) / largest

    return overlap


def distance(order, maximum):
    return lambda p, q: 1 - np.linalg.norm(p - q, order, axis=-1) / maximum


def _over(a, b):
    """a / b, and 0 where b is."""
    return np.where(b > 0, a / np.where(b > 0, b, 1), 0)


def weights(position_weights, k):
    if isinstance(position_weights, str):
        weigh = {
            "log": lambda rank: 1 / np.log2(1 + rank),
            "reciprocal": lambda rank: 1 / rank,
            "geometric": lambda rank: 0.85**rank,
            "uniform": lambda rank: 1.0,
        }[position_weights]
        position_weights = [weigh(rank) for rank in range(1, k + 1)]
    return np.array(position_weights[:k]) / sum(position_weights[:k])


@dataclass(frozen=True)
class Case:
    """One user's problem. The candidates are in base order."""

    genres: np.ndarray
    target: np.ndarray
    relevance: np.ndarray
    strength: float
    weights: np.ndarray  # for the length asked
    overlap: Callable
    allow_repeats: bool = False

    @property
    def length(self):
        return len(self.weights) if self.allow_repeats else min(len(self.weights), len(self.genres))

    @property
    def attention(self):
        return self.weights[: self.length] / self.weights[: self.length].sum()

    def parts(self, lists):
        """The overlap and relevance of a list, of its beginning, or of a stack of such."""
        lists = np.asarray(lists, dtype=int)
        attention = self.attention[: lists.shape[-1]]
        mixes = attention @ self.genres[lists]
        return self.overlap(self.target, mixes), self.relevance[lists] @ attention

    def objective(self, lists):
        overlap, relevance = self.parts(lists)
        return (1 - self.strength) * relevance + self.strength * overlap

    def set_value(self, sets):
        """The paper's function of sets of pairs, each given as candidates x positions of flags."""
        weighted = sets * self.attention
        loads = weighted.sum(-1) if self.allow_repeats else weighted.max(-1)
        overlap = self.overlap(self.target, loads @ self.genres)
        return (1 - self.strength) * (loads @ self.relevance) + self.strength * overlap

    def free(self, chosen):
        return [i for i in range(len(self.genres)) if self.allow_repeats or i not in chosen]


def greedy(case):
    chosen = []
    for _ in range(case.length):
        free = case.free(chosen)
        values = case.objective([[*chosen, i] for i in free])
        chosen.append(free[np.argmax(values >= values.max() - 1e-12)])
    return in_base_order_where_equal(case, chosen)


def in_base_order_where_equal(case, chosen):
    return [item for _, item in sorted(zip(-case.attention, chosen, strict=True))]


def optimum(case):
    items = range(len(case.genres))
    if case.allow_repeats:
        return case.objective(list(product(items, repeat=case.length))).max()
    return case.objective(list(permutations(items, case.length))).max()


def neighbours(case, chosen):
    """The list itself, and every list that is one replacement or one exchange away."""
    found = [chosen]
    for position in range(len(chosen)):
        found += [[*chosen[:position], i, *chosen[position + 1 :]] for i in case.free(chosen)]
    for a, b in combinations(range(len(chosen)), 2):
        found.append(list(chosen))
        found[-1][a], found[-1][b] = chosen[b], chosen[a]
    return found


def all_sets(shape):
    """Every set of (candidate, position) pairs. Bit b of a set's index is its flat entry b."""
    n_pairs = shape[0] * shape[1]
    return (np.arange(2**n_pairs)[:, None] >> np.arange(n_pairs) & 1).reshape(-1, *shape)


def in_base_polytope(points, is_partition, unit=1):
    """Whether points, in units of 1 / `unit`, are mixtures of bases. Whole ones are bases."""
    by_position = points.sum(-2)
    excess = by_position.cumsum(-1) - unit * np.arange(1, points.shape[-1] + 1)
    fits = (excess == 0).all(-1) if is_partition else (excess <= 0).all(-1) & (excess[..., -1] == 0)
    return fits & ((points >= 0) & (points <= unit)).all((-1, -2))


def multilinear(case, point):
    """The mean value of a set that holds each pair with its probability in `point`."""
    sets = all_sets(point.shape)
    return np.where(sets, point, 1 - point).prod((1, 2)) @ case.set_value(sets)
