"""Work out the figures of the templates. After a run, check their verdicts against them."""

from collections.abc import Iterable
from pathlib import Path
from string import Template

import implicit
import numpy as np

from examples.results import tables
from examples.results.estimates import curve, error, ratio, written
from examples.results.experiments import STRENGTH
from examples.results.methods import DEFAULT, DIVERSIFIER, FOR_KL, PROGRAM
from examples.results.models import ALS
from examples.results.picture import save_picture
from examples.results.tables import CUT, MILD_CUT, Results, lead, panels, percent_kept, shown_cut

TEMPLATES = {"results.md": "template.md", "more-results.md": "more-template.md"}
COLUMNS = {
    "data_table": tables.data_column,
    "sample_table": tables.sample_column,
    "buy_back_table": tables.buy_back_column,
    "prior_table": tables.prior_column,
    "future_table": tables.future_column,
    "promises_table": tables.promises_column,
}


def write_pages(results: Results, folder: Path) -> list[Path]:
    first = next(iter(results.values()))
    figures = dict(
        findings(results),
        **{name: tables.by_data_set(results, column) for name, column in COLUMNS.items()},
        main_table=tables.main_table(results),
        rivals_table=tables.rivals_table(results, "miscalibration"),
        kl_rivals_table=tables.rivals_table(results, "kl"),
        mmr_table=tables.diversifier_table(results),
        mmr_range=diversifier_range(results),
        cut=f"{CUT:.0%}",
        strength=STRENGTH,
        n_splits=first.n_splits,
        n_sampled=len(first.sample[PROGRAM]),
        implicit_version=implicit.__version__,
    )
    save_picture(results, folder / "images" / "tradeoff.png")
    tables.all_comparisons(results).to_csv(folder / "results.csv", index=False)
    for page, template in TEMPLATES.items():
        text = Path(__file__).with_name(template).read_text("utf-8")
        (folder / page).write_text(Template(text).substitute(figures), "utf-8")
    return [folder / page for page in TEMPLATES]


def diversifier_range(results: Results) -> str:
    sweeps = (sweeps[DIVERSIFIER] for _, _, sweeps in panels(results))
    return span((tables.at_deepest_cut(sweep, "miscalibration")[0] for sweep in sweeps), ".0%")


def findings(results: Results) -> dict[str, str]:
    def leads(loss: str, method: str = DEFAULT, cut: float | None = None) -> dict[str, np.ndarray]:
        return {
            f"{name} with {model}": lead(
                percent_kept(sweeps, loss, cut or shown_cut(sweeps, loss)), method
            )
            for name, model, sweeps in panels(results)
        }

    with_als = [measured.by_model[ALS] for measured in results.values()]
    accuracies = [curve(sweeps[DEFAULT], "ndcg") for sweeps in with_als]
    by_time = {
        name: percent_kept(measured.by_time, "miscalibration")
        for name, measured in results.items()
        if measured.by_time
    }
    return {
        "kept_by_time": listed(
            [
                f"{written(k[DEFAULT], 0)}% on {name} (a lead of {written(lead(k), signed=True)})"
                for name, k in by_time.items()
            ]
        ),
        "standing": standing(leads("miscalibration")),
        "kl_standing": standing(leads("kl")),
        "for_kl_standing": standing(leads("kl", FOR_KL), with_points=True),
        "mild_standing": standing(leads("miscalibration", cut=MILD_CUT)),
        "full_strength": span((ratio(a[:, -1], a[:, 0]) for a in accuracies), ".0%"),
    }


def standing(leads: dict[str, np.ndarray], *, with_points: bool = False) -> str:
    """Count the wins and name the losses. A lead of under two standard errors is neither."""
    n_ahead = sum(points[0] > 2 * error(points) for points in leads.values())
    behind = [
        f"{name} ({written(points, signed=True)})" if with_points else name
        for name, points in leads.items()
        if points[0] < -2 * error(points)
    ]
    undecided = len(leads) - n_ahead - len(behind)
    parts = [f"leads in {n_ahead or 'none'} of the {len(leads)} cases"]
    if undecided:
        parts.append(f"ties in {undecided}")
    if behind:
        parts.append(f"loses on {listed(behind)}")
    return listed(parts)


def span(estimates: Iterable[np.ndarray], form: str) -> str:
    values = [estimate[0] for estimate in estimates if not np.isnan(estimate[0])]
    return f"{min(values):{form}} to {max(values):{form}}" if values else "—"


def listed(parts: list[str]) -> str:
    *others, last = parts
    return f"{', '.join(others)} and {last}" if others else last
