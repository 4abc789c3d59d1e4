"""Compare the default solver with Steck's greedy and the paper's, and print Markdown tables.

See docs/results.md. Run it from the root of the repository:

    python -m examples.results path/to/ml-latest-small [--picture docs/images/tradeoff.png]
"""

import argparse
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import Bunch
from tqdm.auto import tqdm

from examples.benchmarks.steck import steck_greedy
from examples.evaluate import SOURCES, load
from sk_calib import ALSRecommender, CalibratedReranker
from sk_calib.metrics import kl_divergence, miscalibration, ndcg
from sk_calib.model_selection import UserHoldout
from sk_calib.plotting import TradeoffDisplay

K, POOL, RESAMPLES = 10, 100, 1000
# Steck's curve bends close to 1, where a coarse grid would sell it short.
STRENGTHS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.93, 0.95, 0.97, 0.98, 0.99, 1.0)
SHOWN_STRENGTHS = (0.5, 0.9)
CUTS = (0.5, 0.75, 0.85)
LOSSES = {"miscalibration": "position-weighted miscalibration", "kl_divergence": "Steck's KL"}

STECK, SORTED = "Steck's greedy", "Steck's greedy, sorted by score"
GREEDY, DEFAULT, FOR_KL = "The paper's greedy", "sk_calib's default", "sk_calib set to Steck's KL"
OURS: dict[str, dict[str, Any]] = {
    GREEDY: {"solver": "greedy"},
    DEFAULT: {},
    FOR_KL: {"measure": "kl", "position_weights": "uniform"},
}
METHODS = (STECK, SORTED, *OURS)


class Split:
    """The candidates and targets that every method gets, for the users who can be judged."""

    def __init__(self, items: pd.DataFrame, history: pd.DataFrame, held_out: pd.DataFrame) -> None:
        self.held_out = held_out
        self.reranker = CalibratedReranker(items, k=K).fit(history)
        self.defaults = self.reranker.get_params()
        targets = self.reranker.targets_
        self.targets = targets[targets.index.isin(held_out["user_id"])]
        als = ALSRecommender(n_candidates=POOL, random_state=0).fit(history)
        self.candidates = als.predict(self.targets.index)
        if len(self.candidates) != POOL * len(self.targets):
            raise ValueError(f"The comparison needs {POOL} unseen items for every user.")
        offered = items.set_index("item_id")["genres"].reindex(self.candidates["item_id"].unique())
        flags = offered.fillna("").str.get_dummies("|").reindex(columns=targets.columns).fillna(0)
        self.mixes = flags.div(flags.sum(axis=1).clip(lower=1), axis=0).rename_axis("item_id")

    def with_params(self, **params: Any) -> CalibratedReranker:
        return self.reranker.set_params(**(self.defaults | params))

    def lists(self, method: str, strength: float) -> pd.DataFrame:
        if method in OURS:
            return self.with_params(calibration=strength, **OURS[method]).transform(self.candidates)
        pools = self.mixes.index.get_indexer(self.candidates["item_id"]).reshape(-1, POOL)
        scores = self.candidates["score"].to_numpy().reshape(-1, POOL)
        picks = steck_greedy(
            self.mixes.to_numpy(), self.targets.to_numpy(), pools, scores, strength, K
        )
        if method == SORTED:
            picks.sort(axis=1)  # candidates come best first
        rows = picks + POOL * np.arange(len(picks))[:, None]
        return self.candidates.iloc[rows.ravel()].assign(rank=np.tile(range(1, K + 1), len(picks)))

    def judged(self, lists: pd.DataFrame) -> pd.DataFrame:
        """Each user's three metrics."""
        parts = [
            ndcg(lists, self.held_out, k=K, per_user=True),
            miscalibration(lists, self.targets, self.mixes, per_user=True),
            kl_divergence(lists, self.targets, self.mixes, per_user=True),
        ]
        return pd.concat([part.set_index("user_id") for part in parts], axis=1)


def make_splits(data: Bunch, n_splits: int, by_time: bool) -> list[Split]:
    likes, cv = data.interactions, UserHoldout(n_splits, by_time=by_time, random_state=0)
    return [Split(data.items, likes.iloc[fit], likes.iloc[test]) for fit, test in cv.split(likes)]


def sweep(splits: list[Split]) -> dict[str, pd.DataFrame]:
    """For each method, users x (strength, metric). A user's splits are averaged."""

    def by_user(method: str, strength: float) -> pd.DataFrame:
        parts = [split.judged(split.lists(method, strength)) for split in splits]
        return pd.concat(parts).groupby("user_id").mean()

    base = {0.0: by_user(DEFAULT, 0)}
    return {
        method: pd.concat(base | {c: by_user(method, c) for c in STRENGTHS}, axis=1)
        for method in tqdm(METHODS, unit="method", leave=False, disable=None)
    }


def ndcg_kept(by_user: pd.DataFrame, loss: str, cut: float) -> np.ndarray:
    """The share of the base nDCG left where `loss` is down by `cut`; NaN if it never is.

    The first value is the users' own, and the others are bootstrap samples of the users. Every
    call draws the same samples, so that differences between methods are paired.
    """
    accuracies, losses = (by_user.xs(name, axis=1, level=1).to_numpy() for name in ("ndcg", loss))
    n_users, rng, kept = len(by_user), np.random.default_rng(0), np.full(1 + RESAMPLES, np.nan)
    for sample in range(len(kept)):
        users = rng.integers(n_users, size=n_users) if sample else np.arange(n_users)
        counts = np.bincount(users, minlength=n_users)
        accuracy, error = counts @ accuracies, counts @ losses
        wanted = (1 - cut) * error[0]
        if accuracy[0] and (error <= wanted).any():
            first = int(np.argmax(error <= wanted))
            pair = [first, first - 1]
            kept[sample] = np.interp(wanted, error[pair], accuracy[pair]) / accuracy[0]
    return kept


def with_error(samples: np.ndarray, form: str) -> str:
    if np.isnan(samples[0]):
        return "not reached"
    # The spread of only the samples that reach the cut would understate the error.
    if np.isnan(samples).mean() > 0.05:
        return f"{100 * samples[0]:{form}}, barely reached"
    return f"{100 * samples[0]:{form}} ± {100 * np.nanstd(samples[1:], ddof=1):.1f}"


def kept_rows(results: dict[str, pd.DataFrame], loss: str) -> Iterator[list[str]]:
    yield ["method", *(f"{cut:.0%} less" for cut in CUTS), "deepest cut"]
    kept = {name: [ndcg_kept(results[name], loss, cut) for cut in CUTS] for name in METHODS}
    for name in METHODS:
        losses = results[name].xs(loss, axis=1, level=1).mean()
        deepest = f"{1 - losses.min() / losses[0.0]:.1%}"
        yield [name, *(with_error(samples, ".1f") for samples in kept[name]), deepest]
    for name in (DEFAULT, FOR_KL) if loss == "kl_divergence" else (DEFAULT,):
        leads = np.subtract(kept[name], kept[SORTED])
        cells = ("" if np.isnan(lead[0]) else with_error(lead, "+.1f") for lead in leads)
        yield [f"*{name} minus sorted Steck*", *cells, ""]


def value_rows(results: dict[str, pd.DataFrame]) -> Iterator[list[str]]:
    yield ["method", "strength", "nDCG@10", "miscalibration", "Steck's KL"]
    settings = [(DEFAULT, 0.0), *((name, c) for name in METHODS for c in SHOWN_STRENGTHS)]
    for name, strength in settings:
        values = results[name][strength]
        cells = (f"{column.mean():.4f} ± {column.sem():.4f}" for _, column in values.items())
        yield [name if strength else "Base lists", f"{strength:g}", *cells]


def promises(splits: list[Split], base: pd.DataFrame) -> dict[str, str]:
    """What a budget on relevance delivers, and how close to optimal the lists are proven."""

    def report(**params: Any) -> pd.DataFrame:
        return pd.concat(split.with_params(**params).report(split.candidates) for split in splits)

    budget = {"max_relevance_loss": 0.02, "calibration": 1}
    lists = (split.with_params(**budget).transform(split.candidates) for split in splits)
    after = pd.concat(map(Split.judged, splits, lists)).groupby("user_id").mean()
    ratio = after.mean() / base.mean()
    figures = {
        "2% budget: lowest `relevance_kept`": f"{report(**budget)['relevance_kept'].min():.6f}",
        "2% budget: fall in mean miscalibration": f"{1 - ratio['miscalibration']:.1%}",
        "2% budget: nDCG@10 kept": f"{ratio['ndcg']:.1%}",
    }
    for strength in SHOWN_STRENGTHS:
        shares = report(calibration=strength).eval("objective / upper_bound")
        name = f"`objective / upper_bound` at {strength}: mean (lowest)"
        figures[name] = f"{shares.mean():.4f} ({shares.min():.4f})"
    return figures


def curve_of(by_user: pd.DataFrame) -> pd.DataFrame:
    """The means and errors, laid out as tradeoff_curve has them."""
    parts = [by_user.mean().unstack(), by_user.sem().unstack().add_suffix("_se")]
    return pd.concat(parts, axis=1).rename_axis("calibration").reset_index()


def save_picture(results: dict[str, pd.DataFrame], path: Path) -> None:
    ax = None
    for name, color in {STECK: "C3", SORTED: "C1", GREEDY: "C2", DEFAULT: "C0"}.items():
        display = TradeoffDisplay(curve_of(results[name]), name=name)
        ax = display.plot(ax, mark_strengths=name == DEFAULT, color=color).ax_
    display.ax_.set(xlabel="Position-weighted miscalibration (lower is better)", ylabel="nDCG@10")
    display.ax_.set_xlim(left=0)
    display.figure_.set_size_inches(6.4, 4)
    path.parent.mkdir(parents=True, exist_ok=True)
    display.figure_.savefig(path, dpi=100)


def print_table(title: str, rows: Iterable[Sequence[str]]) -> None:
    header, *body = rows
    print(f"\n{title}\n")
    for row in header, ["---"] * len(header), *body:
        print(f"| {' | '.join(row)} |")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("source", help=SOURCES)
    parser.add_argument("--splits", type=int, default=3, help="of each kind")
    parser.add_argument("--picture", type=Path, help="save the random split's curves as this file")
    args = parser.parse_args(argv)
    try:
        data = load(args.source, min_rating=4)
    except (OSError, ValueError) as error:
        parser.error(str(error))

    figures = {}
    for kind, by_time in ("Random split", False), ("Split by time", True):
        splits = make_splits(data, args.splits, by_time)
        results = sweep(splits)
        print(f"\n## {kind}\n\n{len(results[DEFAULT]):,} users are judged.")
        for loss, name in LOSSES.items():
            print_table(f"Percent of nDCG@10 kept, by the cut in {name}:", kept_rows(results, loss))
        print_table("At fixed strengths:", value_rows(results))
        figures[kind.lower()] = promises(splits, results[DEFAULT][0.0])
        if args.picture and not by_time:
            save_picture(results, args.picture)
    table = pd.DataFrame(figures).reset_index(names="figure")
    print_table("## The relevance budget and the bound", [list(table), *table.to_numpy().tolist()])


if __name__ == "__main__":
    main()
