"""What the measures return, against naive formulas and scipy."""

import math
import pickle

import numpy as np
import pytest
from scipy.spatial import distance
from scipy.stats import entropy
from sklearn.base import clone

from sk_calib.measures import FDivergenceOverlap, HellingerOverlap, KLOverlap, PowerOverlap
from sk_calib.measures._formulas import log, resolve_measure
from tests.measures.catalog import FORMULAS, MEASURES, SUMMED
from tests.solvers.cases import draw_shares, generator

DIVERGENCES = {
    "hellinger": lambda p, q: distance.sqeuclidean(p**0.5, q**0.5) / 2,
    "total_variation": lambda p, q: distance.cityblock(p, q) / 2,
    "jensen_shannon": lambda p, q: (
        entropy((p + q) / 2, base=2) - entropy([p, q], None, 2, 1).mean()
    ),
    "triangular": lambda p, q: distance.sqeuclidean(p, q, 1 / (p + q + 1e-300)) / 2,
    "kl": lambda p, q: entropy(p, 0.99 * q + 0.01 * p),
}


def pairs(count):
    rng = generator("pairs")
    return [(draw_shares(rng, (6,)), draw_shares(rng, (6,))) for _ in range(count)]


@pytest.mark.parametrize("name", MEASURES)
@pytest.mark.parametrize("mass", [1.0, 0.4])
def test_overlap_equals_the_formula(name, mass):
    measure, formula = MEASURES[name]
    for p, q in pairs(25):
        assert measure.overlap(p, mass * q) == pytest.approx(formula(p, mass * q), abs=1e-12)


@pytest.mark.parametrize("name", DIVERGENCES)
def test_miscalibration_equals_scipys_divergence(name):
    for p, q in pairs(50):
        found = resolve_measure(name).miscalibration(p, q)
        assert found == pytest.approx(DIVERGENCES[name](p, q), abs=1e-12)


def test_jensen_shannon_is_the_square_of_scipys_distance():
    p, q = [0.6, 0.4, 0.0], [0.1, 0.2, 0.7]
    found = resolve_measure("jensen_shannon").miscalibration(p, q)
    assert found == pytest.approx(distance.jensenshannon(p, q, 2) ** 2)


@pytest.mark.parametrize(
    ("f", "name"),
    [
        (lambda t: (t**0.5 - 1) ** 2, "hellinger"),
        (lambda t: 2 * (1 - math.sqrt(t)), "hellinger"),
        (lambda t: max(t - 1, 0), "total_variation"),
        (lambda t: (t - 1) ** 2 / (t + 1), "triangular"),
        (lambda t: t * np.log(2 * t / (t + 1)) + np.log(2 / (t + 1)), "jensen_shannon"),
        (lambda t: t * np.log(t / (0.99 + 0.01 * t)), "kl"),
    ],
)
def test_a_generator_gives_its_named_measure_also_on_partial_lists(f, name):
    for p, q in pairs(10):
        expected = FORMULAS[name][1](p, q / 2)
        assert FDivergenceOverlap(f).overlap(p, q / 2) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("name", MEASURES)
def test_only_the_target_itself_is_a_perfect_match(name):
    measure = MEASURES[name][0]
    for p, q in pairs(10):
        assert measure.overlap(p, p) == pytest.approx(1, abs=1e-12)
        assert 0 <= measure.miscalibration(p, p) < 1e-12
        assert (p == q).all() or measure.overlap(p, q) < 1 - 1e-9


@pytest.mark.parametrize("name", SUMMED)
def test_a_target_of_one_genre(name):
    measure, formula = SUMMED[name]
    p = np.array([1.0, 0.0, 0.0])
    assert measure.overlap(p, [0, 0, 0]) == 0
    assert measure.overlap(p, p) == pytest.approx(1)
    assert measure.overlap(p, [0.5, 0.5, 0]) == pytest.approx(formula(p, np.array([0.5, 0.5, 0])))
    # Only an h with a finite slope at 0 rewards other genres.
    outside = 0.2 / 1.2 if name == "concave_log" else 0
    assert measure.overlap(p, [0, 1, 0]) == pytest.approx(outside, abs=1e-12)


def test_smoothed_kl_is_bounded():
    assert KLOverlap(0.05).miscalibration([1, 0], [0, 1]) == pytest.approx(math.log(20))


@pytest.mark.parametrize("name", MEASURES)
def test_nearly_equal_float32_gives_a_tiny_miscalibration_that_is_not_negative(name):
    for p, _ in pairs(10):
        single = p.astype(np.float32)
        for q in (single, np.nextafter(single, np.float32(1)), single * np.float32(1 - 1e-7)):
            assert 0 <= MEASURES[name][0].miscalibration(single, q) < 1e-5


@pytest.mark.parametrize("name", SUMMED)
@pytest.mark.parametrize("tiny", [1e-30, 1e-300, 5e-324])
def test_a_tiny_share_counts_for_next_to_nothing(name, tiny):
    measure = SUMMED[name][0]
    for p, q in (([1, tiny], [0.5, 0.5]), ([0.5, 0.5], [1, tiny])):
        expected = measure.overlap(np.round(p, 9), np.round(q, 9))
        assert measure.overlap(p, q) == pytest.approx(expected, abs=2e-3)


def test_the_logarithm_is_accurate():
    values = np.concatenate([np.logspace(-300, 300, 601), np.linspace(0.5, 2, 301), [1 + 1e-12]])
    assert [log(value) for value in values] == pytest.approx(np.log(values), rel=2e-15, abs=0)


@pytest.mark.parametrize(
    ("p", "q", "message"),
    [
        ([0.5, 0.5], [1.0], "p has 2 genres but q has 1"),
        ([1, 1], [0.5, 0.5], "p must sum to 1"),
        ([0.5, 0.5], [1, 1], "q to at most 1"),
        ([1.5, -0.5], [0.5, 0.5], "p must be finite and not negative, got -0.5"),
        ([0.5, 0.5], [np.nan, 0.5], "q must be finite"),
        ([[1.0]], [1.0], "p must be a 1-D array"),
    ],
)
def test_bad_distributions_are_refused(p, q, message):
    with pytest.raises(ValueError, match=message):
        HellingerOverlap().overlap(p, q)


def test_a_parameter_can_be_set_cloned_and_pickled():
    measure = PowerOverlap()
    assert measure.overlap([1, 0], [0.25, 0.75]) == pytest.approx(0.5)
    copy = pickle.loads(pickle.dumps(clone(measure.set_params(beta=0.25))))
    assert copy.get_params() == {"beta": 0.25}
    assert copy.overlap([1, 0], [0.25, 0.75]) == pytest.approx(0.5**0.5)
