"""The measures under test, each beside its naive formula."""

import math

import numpy as np

from sk_calib.measures import (
    ConcaveOverlap,
    DistanceOverlap,
    FDivergenceOverlap,
    HellingerOverlap,
    JensenShannonOverlap,
    KLOverlap,
    PowerOverlap,
    TotalVariationOverlap,
    TriangularOverlap,
)
from tests import naive


def _le_cam(t):
    return (t - 1) ** 2 / (t + 1)


FORMULAS = {
    "hellinger": (HellingerOverlap(), naive.hellinger),
    "total_variation": (TotalVariationOverlap(), naive.total_variation),
    "jensen_shannon": (JensenShannonOverlap(), naive.jensen_shannon),
    "triangular": (TriangularOverlap(), naive.triangular),
    "kl": (KLOverlap(), naive.kl(0.01)),
    "kl_0.4": (KLOverlap(0.4), naive.kl(0.4)),
    "power_0.25": (PowerOverlap(0.25), naive.power(0.25)),
    "power_0.9": (PowerOverlap(0.9), naive.power(0.9)),
}
# Between them: functions of one number and of arrays, h(0) other than 0, a finite and an infinite
# h'(0), a generator that is not monotone until shifted, and one with a kink.
FUNCTIONS = {
    "concave_log": (
        ConcaveOverlap(lambda x: math.log(0.2 + x), lambda x: 1 / (0.2 + x)),
        naive.concave(lambda x: np.log(0.2 + x), lambda x: 0.2 + x),
    ),
    "concave_root": (
        ConcaveOverlap(lambda x: x**0.5 + x, lambda x: 0.5 * x**-0.5 + 1),
        naive.concave(lambda x: x**0.5 + x, lambda x: x**0.5 / (0.5 + x**0.5)),
    ),
    "f_root": (
        FDivergenceOverlap(lambda t: 2 * (1 - np.sqrt(t))),
        naive.f_divergence(lambda t: 2 * (1 - np.sqrt(t)), 0.0),
    ),
    "f_kink": (
        FDivergenceOverlap(lambda t: abs(t - 1)),
        naive.f_divergence(lambda t: abs(t - 1), 1.0),
    ),
    "f_le_cam": (
        FDivergenceOverlap(lambda t: _le_cam(float(t))),
        naive.f_divergence(_le_cam, 1.0),
    ),
}
DISTANCES = {
    "euclidean": (DistanceOverlap(math.dist, 2**0.5), naive.distance(2, 2**0.5)),
    "largest_gap": (DistanceOverlap(lambda p, q: abs(p - q).max(), 1), naive.distance(np.inf, 1)),
}
SUMMED = FORMULAS | FUNCTIONS
MEASURES = SUMMED | DISTANCES
