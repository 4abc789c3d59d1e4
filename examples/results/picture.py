"""The trade-off curves, in a small panel for each data set and recommender."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import PercentFormatter

from examples.results.estimates import curve, error, ndcg_kept, ratio
from examples.results.experiments import Measurements, Sweeps
from examples.results.methods import DEFAULT, DIVERSIFIER, GREEDY, LEAPREC, SORTED, STECK
from examples.results.models import MODELS
from examples.results.tables import CUT

COLORS = {STECK: "#D55E00", LEAPREC: "#009E73", GREEDY: "#8C8C8C"}  # safe for colour-blind readers
STYLES: dict[str, dict[str, Any]] = {DEFAULT: {"color": "#0060B0", "linewidth": 2.4, "zorder": 3}}
for rival, color in COLORS.items():
    STYLES[rival] = {"color": color, "linewidth": 1.2}
    STYLES[SORTED[rival]] = {"color": color, "linewidth": 1.2, "linestyle": "--"}
DIVERSIFIER_STYLE: dict[str, Any] = {"color": "#B0478C", "linewidth": 1.6}


def save_picture(results: dict[str, Measurements], path: Path) -> None:
    figure = Figure(figsize=(9, 7), layout="constrained")
    grid = figure.subplots(len(results), len(MODELS), sharex=True, squeeze=False)
    for row, (name, measured) in zip(grid, results.items(), strict=True):
        for ax, (model, sweeps) in zip(row, measured.by_model.items(), strict=True):
            draw_panel(ax, sweeps)
            ax.set_title(f"{name}, {model}", fontsize=10, loc="left")
    figure.supxlabel("Miscalibration removed", fontsize=11)
    figure.supylabel("nDCG@10 kept", fontsize=11)
    lines, labels = grid[0, 0].get_legend_handles_labels()
    # The legend fills column by column, so this keeps each rival above its sorted twin.
    lines.insert(1, lines.pop())
    labels.insert(1, labels.pop())
    figure.legend(lines, labels, loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=110)


def removed_and_kept(sweep: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    losses, accuracy = (curve(sweep, metric)[0] for metric in ("miscalibration", "ndcg"))
    return 1 - ratio(losses, losses[0]), ratio(accuracy, accuracy[0])


def draw_panel(ax: Axes, sweeps: Sweeps) -> None:
    ax.axhline(1, color="0.85", linewidth=0.8)
    ax.axvline(CUT, color="0.85", linewidth=0.8)
    for name, style in STYLES.items():
        ax.plot(*removed_and_kept(sweeps[name]), label=name, **style)
    # MMR can stray far from the others, so it has no say in the limits of the axes.
    ax.add_artist(
        Line2D(*removed_and_kept(sweeps[DIVERSIFIER]), label=DIVERSIFIER, **DIVERSIFIER_STYLE)
    )
    kept = ndcg_kept(sweeps[DEFAULT], "miscalibration", CUT)
    ax.errorbar(CUT, kept[0], error(kept), capsize=3, color=STYLES[DEFAULT]["color"], zorder=3)
    ax.set_xlim(0, 1)
    ax.set_xticks([0, 0.25, 0.5, 0.75, 1])
    for axis in ax.xaxis, ax.yaxis:
        axis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.tick_params(labelsize=9)
    ax.spines[["top", "right"]].set_visible(False)
