"""Learning `prior_strength`: how well does each value predict a row from its user's other rows?

Without a given row, a user's target for one of its genres is in proportion to

    (mass / population's share + prior) / (evidence + prior),

where `mass` is what the other rows give that genre, and `evidence` what they give all genres of its
attribute. So a log-likelihood is a weighted sum of terms `log(x + prior)`, less another. One pass
gathers the values of x into two fine histograms, and every prior is then judged from those.
"""

import numpy as np

from sk_calib._frames._grouping import group_rows
from sk_calib._genres._catalog import Catalog
from sk_calib._model._genre_counts import GenreCounts
from sk_calib._rows._interactions import Interactions, row_weights
from sk_calib._utils._arrays import ratio
from sk_calib._utils._jit import inlined, kernel, kernel_array

PRIOR_STRENGTHS = 2.0 ** np.arange(-2, 9)

# A bin is the leading bits of the float 1 + x. With 12 bits of its fraction, taking the logarithm
# at a bin's mean is off by under 2e-7.
_DROPPED_BITS = 52 - 12
_FIRST_BIN = 1023 << 12
_DOUBLINGS = 32
_LARGEST = 2.0**_DOUBLINGS - 2  # past it, no prior moves a logarithm by 1e-7
_TIE = 1e-9


def learn_prior_strength(history: Interactions, catalog: Catalog, counts: GenreCounts) -> float:
    """The likeliest of `PRIOR_STRENGTHS`; the weakest, if the rows cannot tell them apart.

    `counts` already includes `history`.
    """
    likelihoods = log_likelihoods(history, catalog, counts)
    return float(PRIOR_STRENGTHS[np.argmax(likelihoods >= likelihoods.max() - _TIE)])


def log_likelihoods(history: Interactions, catalog: Catalog, counts: GenreCounts) -> np.ndarray:
    """The mean of ``share * log(p)`` under each prior, but for a constant.

    A row counts as much as it does in a target: by its weight and its age, if those are used.
    """
    table, groups = history.table, group_rows(history.users)
    rows = groups.rows(0, len(history.users.distinct))
    items = catalog.rows_of(history.items, table, history.item_column, warns=False)
    users = counts.users.find(history.users.distinct, table.label(history.user_column))
    masses, shares, attributes = counts.weighted()[users], catalog.shares, catalog.attributes
    pooled = counts.population[0]
    population = ratio(pooled, np.bincount(attributes, pooled)[attributes])
    with np.errstate(over="ignore"):
        rarity = ratio(1 / catalog.attribute_weights[attributes], population).clip(max=1e200)

    histograms = np.zeros((2, _DOUBLINGS << 12, 2))
    _gather(
        _integers(groups.starts),
        kernel_array(items[history.items.codes[rows]], np.uint32),
        kernel_array(_row_weights(history, counts)[rows], np.float64),
        (_integers(shares.indptr), _integers(shares.indices), _floats(shares.data)),
        (_integers(masses.indptr), _integers(masses.indices), _floats(masses.data)),
        _floats(counts.decay_of(users)),
        _floats(rarity),
        _integers(attributes),
        _floats(1 / catalog.attribute_weights),
        _floats(catalog.emphasis),
        np.zeros(len(attributes)),
        np.zeros(len(catalog.attribute_weights)),
        histograms,
    )
    return _mean_logs(histograms[0]) - _mean_logs(histograms[1])


def _row_weights(history: Interactions, counts: GenreCounts) -> np.ndarray:
    weights = row_weights(history.table, counts.weighting)
    if counts.half_life is not None:
        times = history.times("half_life", counts.date_orders)
        weights = weights * counts.decay(times.seconds() - counts.now)
    return weights


def _integers(values: np.ndarray) -> np.ndarray:
    return kernel_array(values, np.uint64)


def _floats(values: np.ndarray) -> np.ndarray:
    return kernel_array(values, np.float64)


def _mean_logs(histogram: np.ndarray) -> np.ndarray:
    """The weighted mean of ``log(x + prior)``, for each prior."""
    weights, sums = histogram[histogram[:, 0] > 0].T
    return np.log(sums / weights + PRIOR_STRENGTHS[:, None]) @ (weights / weights.sum())


@kernel
def _gather(
    starts: np.ndarray,
    items: np.ndarray,
    weights: np.ndarray,
    item_shares: tuple[np.ndarray, np.ndarray, np.ndarray],
    user_masses: tuple[np.ndarray, np.ndarray, np.ndarray],
    decays: np.ndarray,
    rarity: np.ndarray,
    attributes: np.ndarray,
    per_attribute: np.ndarray,
    emphasis: np.ndarray,
    mass_of: np.ndarray,
    evidence_of: np.ndarray,
    histograms: np.ndarray,
) -> None:
    """`mass_of` and `evidence_of` are room for one user's sums, by genre and by attribute."""
    item_starts, item_genres, shares = item_shares
    user_starts, user_genres, masses = user_masses
    of_masses, of_evidence = histograms[0], histograms[1]
    for user in range(len(starts) - 1):
        for entry in range(user_starts[user], user_starts[user + 1]):
            genre = user_genres[entry]
            mass_of[genre] = masses[entry] * decays[user]
            evidence_of[attributes[genre]] += mass_of[genre] * per_attribute[attributes[genre]]
        for row in range(starts[user], starts[user + 1]):
            item, weight = np.int64(items[row]), weights[row]
            is_joined, total = len(evidence_of) > 1, 0.0
            for entry in range(item_starts[item], item_starts[item + 1]):
                genre, mass = item_genres[entry], weight * shares[entry]
                counted = mass * emphasis[genre]
                _add(of_masses, (mass_of[genre] - mass) * rarity[genre], counted)
                if is_joined:
                    _add(of_evidence, evidence_of[attributes[genre]] - weight, counted)
                total += mass
            if not is_joined:  # then all of a row's genres have the same evidence
                _add(of_evidence, evidence_of[0] - weight, total)
        for entry in range(user_starts[user], user_starts[user + 1]):
            mass_of[user_genres[entry]] = evidence_of[attributes[user_genres[entry]]] = 0.0


@inlined
def _add(histogram: np.ndarray, x: float, weight: float) -> None:
    """Add to a bin's weight, and to its weighted sum of x."""
    x = min(max(x, 0.0), _LARGEST)
    place = np.uint64((np.float64(1 + x).view(np.int64) >> _DROPPED_BITS) - _FIRST_BIN)
    histogram[place, 0] += weight
    histogram[place, 1] += weight * x
