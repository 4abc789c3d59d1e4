"""The pages' tables, as rows of text, and the file with every comparison."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from examples.results.estimates import bare, curve, error, mean, ndcg_kept, ratio, written
from examples.results.experiments import BOUND_STRENGTHS, Measurements, Sweeps
from examples.results.methods import (
    ALL_RIVALS,
    DEFAULT,
    DIVERSIFIER,
    FOR_KL,
    FOR_VARIATION,
    PROGRAM,
    SORTED,
)
from examples.results.models import ALS

Results = dict[str, Measurements]

MILD_CUT, CUT, DEEP_CUT = 0.5, 0.75, 0.85
LOSSES = {"miscalibration": "miscalibration", "kl": "Steck's KL"}


def markdown(rows: Iterable[Sequence[str]]) -> str:
    header, *body = rows
    lines = [f"| {' | '.join(row)} |" for row in (header, *body)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def by_data_set(results: Results, column_of: Callable[[Measurements], dict[str, str]]) -> str:
    columns = {name: column for name in results if (column := column_of(results[name]))}
    table = pd.DataFrame(columns).reset_index(names="")
    return markdown([list(table), *table.to_numpy().tolist()])


def panels(results: Results) -> Iterator[tuple[str, str, Sweeps]]:
    for name, measured in results.items():
        for model, sweeps in measured.by_model.items():
            yield name, model, sweeps


def percent_kept(sweeps: Sweeps, loss: str, cut: float = CUT) -> dict[str, np.ndarray]:
    return {name: 100 * ndcg_kept(sweep, loss, cut) for name, sweep in sweeps.items()}


def shown_cut(sweeps: Sweeps, loss: str) -> float:
    """CUT, unless no rival reaches it, which leaves nothing to compare."""
    is_reached = any(np.isfinite(ndcg_kept(sweeps[name], loss, CUT)[0]) for name in ALL_RIVALS)
    return CUT if is_reached else MILD_CUT


def lead(kept: dict[str, np.ndarray], method: str = DEFAULT) -> np.ndarray:
    """The method's points above the rival that keeps most."""
    best = max(ALL_RIVALS, key=lambda name: np.nan_to_num(kept[name][0], nan=-np.inf))
    return kept[method] - kept[best]


def main_table(results: Results) -> str:
    rows = [["data, recommender", "nDCG@10 kept", "lead on our measure", "lead on Steck's"]]
    for name, model, sweeps in panels(results):
        kept = written(percent_kept(sweeps, "miscalibration")[DEFAULT], 0)
        row = [f"{name}, {model}", kept if kept == "—" else f"{kept}%"]
        for loss in LOSSES:
            cut = shown_cut(sweeps, loss)
            row.append(written(lead(percent_kept(sweeps, loss, cut)), signed=True) + note_on(cut))
        rows.append(row)
    return markdown(rows)


def note_on(cut: float) -> str:
    return "" if cut == CUT else f" ({cut:.0%} cut)"


def rivals_table(results: Results, loss: str) -> str:
    """What the main table leaves out. It has the default's own figure for miscalibration."""
    ours = [] if loss == "miscalibration" else [DEFAULT]
    rows = [["", *ours, FOR_KL, *(f"{name} / sorted" for name in SORTED)]]
    for name, model, sweeps in panels(results):
        cut = shown_cut(sweeps, loss)
        kept = percent_kept(sweeps, loss, cut)
        pairs = (f"{bare(kept[rival])} / {bare(kept[twin])}" for rival, twin in SORTED.items())
        own = (written(kept[method], 0) for method in ours)
        rows.append([f"{name}, {model}{note_on(cut)}", *own, bare(kept[FOR_KL]), *pairs])
    return markdown(rows)


def diversifier_table(results: Results) -> str:
    rows = [["", "miscalibration removed", "nDCG@10 kept there", "Steck's KL removed"]]
    for name, model, sweeps in panels(results):
        removed, kept = at_deepest_cut(sweeps[DIVERSIFIER], "miscalibration")
        kl_removed, _ = at_deepest_cut(sweeps[DIVERSIFIER], "kl")
        figures = (f"{written(100 * share, 0)}%" for share in (removed, kept, kl_removed))
        rows.append([f"{name}, {model}", *figures])
    return markdown(rows)


def at_deepest_cut(sweep: pd.DataFrame, loss: str) -> tuple[np.ndarray, np.ndarray]:
    """The shares of `loss` removed and of nDCG kept, at the strength that removes most."""
    losses, accuracy = curve(sweep, loss), curve(sweep, "ndcg")
    best = losses[0].argmin()
    return 1 - ratio(losses[:, best], losses[:, 0]), ratio(accuracy[:, best], accuracy[:, 0])


def data_column(measured: Measurements) -> dict[str, str]:
    bases = {model: sweeps[DEFAULT][0.0, "ndcg"] for model, sweeps in measured.by_model.items()}
    return {
        "rows; users judged": f"{len(measured.data.interactions):,}; {len(bases[ALS]):,}",
        f"base nDCG@10: {'; '.join(bases)}": "; ".join(f"{b.mean():.3f}" for b in bases.values()),
        f"`calibration` for the {CUT:.0%} cut, with ALS": strength_for_cut(measured.by_model[ALS]),
    }


def strength_for_cut(sweeps: Sweeps) -> str:
    losses = sweeps[DEFAULT].xs("miscalibration", axis=1, level=1).mean().cummin()
    strength = np.interp(CUT, 1 - losses / losses[0.0], losses.index, right=np.nan)
    return "—" if np.isnan(strength) else f"{strength:.2f}"


def sample_column(measured: Measurements) -> dict[str, str]:
    column = {}
    for loss, title, cut, method in (
        ("miscalibration", "miscalibration", MILD_CUT, DEFAULT),
        ("miscalibration", "miscalibration", CUT, DEFAULT),
        ("kl", "Steck's KL", MILD_CUT, DEFAULT),
        ("total_variation", "total variation", MILD_CUT, DEFAULT),
        ("total_variation", "total variation", MILD_CUT, FOR_VARIATION),
    ):
        kept = percent_kept(measured.sample, loss, cut)
        label = f"{cut:.0%} less {title}" + ("" if method == DEFAULT else ", sk_calib set to it")
        both = f"{bare(kept[method])} / {bare(kept[PROGRAM])}"
        difference = kept[method] - kept[PROGRAM]
        column[label] = both + (
            "" if np.isnan(difference[0]) else f": {written(difference, signed=True)}"
        )
    return column


def buy_back_column(measured: Measurements) -> dict[str, str]:
    plain, second = measured.by_model[ALS][DEFAULT], measured.second_stage

    def gain(sweep: pd.DataFrame, base: pd.DataFrame) -> str:
        before = 100 * ndcg_kept(plain, "miscalibration", CUT)
        after = 100 * ndcg_kept(sweep, "miscalibration", CUT, base)
        return f"{bare(before)} → {bare(after)}, {written(after - before, signed=True)}"

    uncalibrated = 100 * ratio(mean(second[0.0, "ndcg"]), mean(plain[0.0, "ndcg"]))
    return {
        "400 candidates": gain(measured.large_pool, plain),
        "second stage": gain(second, plain),
        "second stage, neither side calibrated": (
            f"100 → {bare(uncalibrated)}, {written(uncalibrated - 100, signed=True)}"
        ),
        "second stage, cut and nDCG counted from its own lists": gain(second, second),
    }


def change(table: pd.DataFrame, metric: str, before: str, after: str) -> str:
    """Two means, and the paired change in percent."""
    old, new = mean(table[before, metric]), mean(table[after, metric])
    return f"{old[0]:.3f} → {new[0]:.3f}, {written(100 * (ratio(new, old) - 1), signed=True)}%"


def prior_column(measured: Measurements) -> dict[str, str]:
    table = measured.short_histories
    learned, fixed = table["learned"], table["fixed"].mean()
    excess = ratio(mean(learned["target_to_held_out"]), mean(table["fixed", fixed.idxmin()])) - 1
    return {
        "learned prior; best fixed one": (
            f"{', '.join(f'{p:g}' for p in np.unique(learned['prior']))}; {fixed.idxmin():g}"
        ),
        "target's distance to held-out genres": change(
            table, "target_to_held_out", "no prior", "learned"
        ),
        "that distance, against the best fixed prior's": f"{written(100 * excess, signed=True)}%",
        "nDCG@10": change(table, "ndcg", "no prior", "learned"),
        "miscalibration against the three items": change(
            table, "miscalibration", "no prior", "learned"
        ),
    }


def future_column(measured: Measurements) -> dict[str, str]:
    if measured.future is None:
        return {}
    targets = {
        "no prior": "calibrated to the history",
        "learned": "with the learned prior",
        "population": "to the population's mix",
    }
    table = measured.future
    column = {label: change(table, "to_held_out", "base", key) for key, label in targets.items()}
    return column | {
        "nDCG@10, calibrated to the history": change(table, "ndcg", "base", "no prior")
    }


def promises_column(measured: Measurements) -> dict[str, str]:
    lists = measured.promises
    users = lists.groupby(level=0).mean()

    def left(metric: str) -> np.ndarray:
        return 100 * ratio(mean(users["budget", metric]), mean(users["base", metric]))

    column = {
        "budget: lowest `relevance_kept`": f"{lists['budget', 'relevance_kept'].min():.5f}",
        "budget: miscalibration removed": f"{written(100 - left('miscalibration'))}%",
        "budget: nDCG@10 kept": f"{written(left('ndcg'))}%",
    }
    for strength in BOUND_STRENGTHS:
        shares = lists["proven", strength]
        column[f"bound at {strength}: mean (lowest)"] = f"{shares.mean():.4f} ({shares.min():.3f})"
    return column


def all_comparisons(results: Results) -> pd.DataFrame:
    """A row for each data set, recommender, split, method and loss."""
    runs = [(name, model, "random", sweeps) for name, model, sweeps in panels(results)]
    for name, measured in results.items():
        if measured.by_time:
            runs.append((name, ALS, "by time", measured.by_time))
        runs.append((name, ALS, "sample", measured.sample))
    rows = []
    for name, model, split, sweeps in runs:
        for loss in *LOSSES, "total_variation":
            for method, sweep in sweeps.items():
                keys = {"data": name, "recommender": model, "split": split, "loss": loss}
                rows.append(keys | {"method": method} | _figures(sweep, loss))
    return pd.DataFrame(rows).round(4)


def _figures(sweep: pd.DataFrame, loss: str) -> dict[str, Any]:
    accuracy, losses = curve(sweep, "ndcg")[0], curve(sweep, loss)[0]
    figures = {"users": len(sweep), "base_ndcg": accuracy[0], "base_loss": losses[0]}
    for cut in MILD_CUT, CUT, DEEP_CUT:
        kept, name = ndcg_kept(sweep, loss, cut), f"kept_at_{100 * cut:.0f}"
        figures |= {name: kept[0], f"{name}_se": error(kept)}
    return figures | {"deepest_cut": 1 - losses.min() / losses[0]}
