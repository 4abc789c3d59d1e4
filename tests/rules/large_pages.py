"""Random pages at real sizes, judged by integer programs that share nothing with the library.

`python -m tests.rules.large_pages 2000` measures how many are missed, and what they cost.
"""

import sys
import warnings
from collections import Counter
from dataclasses import dataclass
from time import perf_counter

import numpy as np
import pandas as pd
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from sk_calib import CalibratedReranker
from sk_calib.rules import AtLeast, AtMost, Pin


@dataclass
class LargePage:
    """The candidates are the items from 0 to 10 k, best first. The shown ones follow."""

    k: int
    scores: np.ndarray
    items: pd.DataFrame
    shown: np.ndarray
    caps: list  # of (column, limit, window)
    quotas: list  # of (column, count)
    pins: dict  # item -> position on this page

    @classmethod
    def random(cls, seed, *, has_windows, longest=50):
        rng = np.random.default_rng([seed, has_windows])
        k, n_shown = int(rng.integers(10, longest + 1)), rng.choice([0, 0, 5, 12])
        size, n_rules = 10 * k + n_shown, rng.integers(2, 6)
        items = pd.DataFrame({"item_id": range(size), "genres": rng.choice(list("abcdef"), size)})
        caps, quotas = [], []
        for rule in range(n_rules):
            name = f"rule {rule}"
            if rule and rng.random() < 0.45:
                count = int(rng.integers(2, k // 3 + 2))
                # Flags are scarce, and more so near the top.
                chance = count / k * rng.uniform(0.15, 0.5) * np.linspace(0.5, 1.5, size)
                items[name] = rng.random(size) < chance
                quotas.append((name, count))
                continue
            limit, window = int(rng.choice([1, 1, 2, 3])), None
            if has_windows and (not rule or rng.random() < 0.5):
                window = int(limit + rng.integers(1, 7))
            n_groups = int(np.ceil((window or k) / limit * rng.uniform(1, 3)))
            shares = np.arange(1, n_groups + 1) ** -rng.uniform(0, 1.3)
            items[name] = rng.choice(n_groups, size, p=shares / shares.sum())
            caps.append((name, limit, window))
        pins = {int(rng.integers(10 * k)): int(rng.integers(k))} if rng.random() < 0.3 else {}
        scores = np.sort(rng.random(10 * k) ** rng.choice([1, 3]))[::-1]
        return cls(k, scores, items, np.arange(10 * k, size), caps, quotas, pins)

    def model(self, **params):
        rules = [AtMost(limit, name, within=window) for name, limit, window in self.caps]
        rules += [AtLeast(count, name) for name, count in self.quotas]
        rules.append(Pin({item: at + len(self.shown) + 1 for item, at in self.pins.items()}))
        history = pd.DataFrame({"user_id": 0, "item_id": range(5)})
        return CalibratedReranker(self.items, k=self.k, rules=rules, **params).fit(history)

    def serve(self, model):
        """The page, and the warnings about it."""
        with warnings.catch_warnings(record=True, action="always") as caught:
            page = model.rerank_user(0, np.arange(10 * self.k), self.scores, shown=self.shown)
        return page, [str(warning.message) for warning in caught]

    def keeps_caps(self, page):
        whole = np.append(self.shown, page)
        for name, limit, window in self.caps:
            groups = self.items[name].to_numpy()[whole]
            for at in range(len(self.shown), len(whole)):
                first = max(at - window + 1, 0) if window else len(self.shown)
                run = whole[first : at + 1][groups[first : at + 1] == groups[at]]
                if len(run) > limit and set(run) - set(self.shown) - set(self.pins):
                    return False
        return len(set(whole)) == len(whole)

    def is_full(self, page):
        return (
            len(page) == self.k
            and all(page[at] == item for item, at in self.pins.items())
            and all(self.items[name].to_numpy()[page].sum() >= n for name, n in self.quotas)
        )

    def weights(self):
        return 1 / np.log2(np.arange(self.k) + len(self.shown) + 2)

    def relevance(self):
        return (self.scores - self.scores[-1]) / np.ptp(self.scores)

    def _members(self, name):
        """Groups x candidates."""
        groups, n = self.items[name].to_numpy(np.int64), len(self.scores)
        return sp.csr_array((np.ones(n), (groups[:n], np.arange(n))), (groups.max() + 2, n))

    def _rows_on_the_set(self):
        rows = [(np.ones((1, len(self.scores))), self.k, self.k)]
        rows += [(self._members(name)[[1]], count, np.inf) for name, count in self.quotas]
        for name, limit, window in self.caps:
            rows.append((self._members(name), 0, limit * -(-self.k // (window or self.k))))
        return rows + [(sp.eye(1, len(self.scores), item), 1, 1) for item in self.pins]

    def can_be_full(self, seconds=10):
        """None if the program cannot decide it in time."""
        n, k, rows = len(self.scores), self.k, self._rows_on_the_set()
        found = _solved(np.zeros(n), rows, 1, time_limit=seconds)
        if found.status == 0 and any(window for *_, window in self.caps):
            # A variable for each position and candidate.
            rows = [(sp.kron(np.ones((1, k)), row), *ends) for row, *ends in rows]
            rows += [(sp.kron(np.ones((1, k)), sp.eye(n)), 0, 1)]
            rows += [(sp.kron(sp.eye(k), np.ones((1, n))), 1, 1)]
            rows += [(sp.eye(1, k * n, at * n + item), 1, 1) for item, at in self.pins.items()]
            rows += [row for cap in self.caps if cap[2] for row in self._rows_of_windows(*cap)]
            found = _solved(np.zeros(k * n), rows, 1, time_limit=seconds)
        return {0: True, 2: False}.get(found.status)

    def _rows_of_windows(self, name, limit, window):
        members, groups = self._members(name), self.items[name].to_numpy()
        for last in range(self.k):
            run = (np.arange(self.k) > last - window) & (np.arange(self.k) <= last)
            earlier = groups[self.shown[::-1][: max(window - 1 - last, 0)]]
            room = (limit - np.bincount(earlier, minlength=members.shape[0])).clip(0)
            for item in (item for item, at in self.pins.items() if run[at]):
                room[groups[item]] = max(room[groups[item]], 1)  # a pin may break a cap
            yield sp.kron(run[None] * 1.0, members), 0, room

    def share_of_best(self, page):
        """Of a bound on the relevance, which leaves out windows and lets items be split.

        With c of the first i candidates listed, the top c free positions hold them. Their
        attention is concave in c, so its tangents near this page's own c bound it.
        """
        n, weights, relevance = len(self.scores), self.weights(), self.relevance()
        is_free, slots = (
            ~np.isin(range(n), list(self.pins)),
            np.delete(weights, list(self.pins.values())),
        )
        slopes, sums = np.append(slots, 0), np.append(0, slots.cumsum())
        own, none, one = (
            (np.isin(range(n), page) & is_free).cumsum(),
            sp.csr_array((n, n)),
            sp.eye(n),
        )
        # The variables: whether each candidate is listed, each c, and the attention on each c.
        rows = [
            (sp.hstack([sp.csr_array(row), sp.csr_array((row.shape[0], 2 * n))]), *ends)
            for row, *ends in self._rows_on_the_set()
        ]
        rows.append((sp.hstack([sp.diags(is_free * 1.0), sp.eye(n, k=-1) - one, none]), 0, 0))
        for at in ((own + shift).clip(0, len(slots)) for shift in (-3, -1, 0, 2)):
            tangents = sp.hstack([none, sp.diags(-slopes[at]), one])
            rows.append((tangents, -np.inf, sums[at] - slopes[at] * at))
        gains = np.append(np.zeros(2 * n), -np.diff(relevance, append=0))
        best = -_solved(-gains, rows, np.repeat([1, np.inf, np.inf], n), is_whole=False).fun
        best += sum(weights[at] * relevance[item] for item, at in self.pins.items())
        return weights @ relevance[page] / best


def _solved(costs, rows, highest, *, is_whole=True, **options):
    rules = [LinearConstraint(sp.csc_matrix(row), *ends) for row, *ends in rows]
    bounds = Bounds(0, highest)
    return milp(costs, integrality=is_whole, bounds=bounds, constraints=rules, options=options)


def measure(n_pages, has_windows):
    counts, shares, times = Counter(), [], {"full": [], "not full": []}
    for seed in range(n_pages):
        case = LargePage.random(seed, has_windows=has_windows)
        model = case.model(calibration=0)
        page, said = case.serve(model)
        start = perf_counter()
        case.serve(model)
        times["full" if case.is_full(page) else "not full"].append(1000 * (perf_counter() - start))
        counts["silently broken"] += not case.keeps_caps(page) or not (case.is_full(page) or said)
        counts["given up"] += any("gave up" in text for text in said)
        if case.is_full(page):
            counts["full"] += 1
            shares += [case.share_of_best(page)] if seed % 4 == 0 else []
        else:
            counts[
                {True: "missed", False: "impossible", None: "undecided"}[case.can_be_full()]
            ] += 1
    print(f"{n_pages:,} pages {'with' if has_windows else 'without'} windows: {dict(counts)}")
    print(f"  at least {np.mean(shares):.1%} of the best relevance, on every fourth page")
    for kind, values in times.items():
        print(f"  {kind}: median {np.median(values):.2f} ms, worst {max(values):.0f} ms")


if __name__ == "__main__":
    measure(int(sys.argv[1]) // 2, has_windows=False)
    measure(int(sys.argv[1]) // 2, has_windows=True)
