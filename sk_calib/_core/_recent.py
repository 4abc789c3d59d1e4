"""A request's target: the user's fitted one, or that with some recent items counted in."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sk_calib._core._model import FittedModel, fallback
from sk_calib._core._request_items import catalog_rows
from sk_calib._frames._ids import id_array
from sk_calib._utils._checks import check_shares, warn
from sk_calib._utils._jit import kernel
from sk_calib.solvers._kernels._problem import Targets

_EACH_ONCE = np.empty(0)  # stands for weights of 1


def request_target(model: FittedModel, user_id: Any, history: Any, handle_unknown: str) -> Targets:
    targets = model.targets
    is_visitor = user_id is None and history is not None
    row = -1 if is_visitor else targets.users.position(user_id, "user_id")
    if history is not None and (target := _with_recent(model, row, history)) is not None:
        return target
    if row < 0 or not targets.has_target[row]:
        row, outcome = fallback(targets, handle_unknown, [user_id])
        warn(f"A user has no target: fit saw no item with a genre for them. They get {outcome}.")
    return targets.of_row(row)


def _with_recent(model: FittedModel, row: int, history: Any) -> Targets | None:
    """None where the recent items change nothing. `row` is -1 for an unknown user."""
    catalog, counts, targets = model.catalog, model.genre_counts, model.targets
    if isinstance(history, Mapping):
        items = id_array(history.keys(), "history")
        weights = check_shares("The weights in history", list(history.values()))
    else:
        items, weights = id_array(history, "history"), _EACH_ONCE
    rows = catalog_rows(catalog.items, items, "items in history")
    if not len(rows) or (row >= 0 and counts.is_stated(row)):
        return None

    masses, shares = np.zeros(len(catalog.labels)), catalog.shares
    any_genre = _add_rows(shares.indptr, shares.indices, shares.data, rows, weights, masses)
    if not any_genre and (row >= 0 or not model.prior_strength):
        return None
    if row >= 0:
        own = counts.weighted()
        _add_rows(
            own.indptr,
            own.indices,
            own.data,
            np.array([row], np.uint32),
            counts.decay_of(row),
            masses,
        )
    genres, masses = np.empty(len(masses), np.uint32), masses * catalog.emphasis
    count = _to_target(
        masses,
        genres,
        catalog.attributes,
        catalog.weights_in_use,
        targets.population,
        float(model.prior_strength),
        np.zeros((2, len(catalog.attribute_weights))),
    )
    return Targets(np.array([0, count]), genres[:count], masses[:count]) if count else None


@kernel
def _add_rows(
    starts: np.ndarray,
    genres: np.ndarray,
    shares: np.ndarray,
    rows: np.ndarray,
    weights: np.ndarray,
    masses: np.ndarray,
) -> bool:
    """Add weighted rows of a sparse matrix to `masses`, and say whether they held anything."""
    added = 0.0
    for at, row in enumerate(rows):
        for entry in range(starts[row], starts[row + 1]):
            mass = shares[entry] * (weights[at] if len(weights) else 1.0)
            masses[genres[entry]] += mass
            added += mass
    return added > 0


@kernel
def _to_target(
    masses: np.ndarray,
    genres: np.ndarray,
    attributes: np.ndarray,
    weights: np.ndarray,
    population: np.ndarray,
    prior: float,
    totals: np.ndarray,
) -> int:
    """As `UserTargets.of`, for one user. Write the target over `genres` and `masses`, and return
    its length. `totals` is room for the user's and the population's sums by attribute."""
    for genre, attribute in enumerate(attributes):
        totals[0, attribute] += masses[genre]
        totals[1, attribute] += population[genre]
    worth = 0.0
    for attribute, weight in enumerate(weights):
        worth += weight if totals[0, attribute] or totals[1, attribute] else 0.0

    count = 0
    for genre, attribute in enumerate(attributes):
        total, weight = totals[0, attribute], weights[attribute]
        trust = 1.0 if total else 0.0
        if total and totals[1, attribute]:
            trust = total / (total + prior * weight)
        share = (1 - trust) * population[genre] + (trust * masses[genre] / total if total else 0.0)
        if share * weight > 0:
            genres[count], masses[count] = genre, share * weight / worth
            count += 1
    return count
