"""The properties that the guarantees rest on, checked on the terms that the kernels call."""

from dataclasses import replace

import numpy as np
import pytest

from sk_calib.measures._terms import terms_of
from tests import naive
from tests.measures.catalog import SUMMED
from tests.solvers.cases import draw_case, generator

every_measure = pytest.mark.parametrize("name", SUMMED)


def library_overlap(name):
    """The library's G for stacks of mixes, which may sum to more than 1 as those of sets do."""

    def overlap(p, q):
        with SUMMED[name][0]._open_term() as term:
            terms = terms_of(term, np.broadcast_to(p, q.shape).ravel(), q.ravel())
            return terms.reshape(q.shape).sum(-1) / terms_of(term, p, p).sum()

    return overlap


def cases(name, count, **options):
    rng = generator("properties", name)
    drawn = [draw_case(rng, name, **options) for _ in range(count)]
    return [replace(case, overlap=library_overlap(name)) for case in drawn]


@every_measure
@pytest.mark.parametrize("allow_repeats", [False, True])
def test_the_function_of_sets_is_monotone_and_submodular(name, allow_repeats):
    sets, masks = naive.all_sets((3, 3)), np.arange(2**9)
    bits = 1 << np.arange(9)
    for case in cases(name, 12, n=3, k=3, allow_repeats=allow_repeats):
        values = case.set_value(sets)
        gains = values[masks[:, None] | bits] - values[:, None]
        assert values[0] == 0
        assert gains.min() >= -1e-12
        for bit in bits:
            assert (gains[masks | bit] <= gains + 1e-12).all()


@every_measure
def test_the_function_of_lists_is_ordered_submodular(name):
    rng = generator("ordered", name)
    for case in cases(name, 8, n=6, k=4):
        lists = rng.integers(6, size=(100, 4))
        whole, beginnings = case.objective(lists), [case.objective(lists[:, :n]) for n in range(5)]
        for position in range(4):
            changed = lists.copy()
            changed[:, position] = rng.integers(6, size=100)
            gain = beginnings[position + 1] - beginnings[position]
            assert (gain >= whole - case.objective(changed) - 1e-12).all()


@every_measure
@pytest.mark.parametrize("p", [0.0, 1e-4, 0.25, 1.0])
def test_a_term_rises_from_0_and_lies_under_each_of_its_tangents(name, p):
    q = np.unique(np.concatenate([np.linspace(0, 1, 41), np.logspace(-6, 0, 25)]))
    with SUMMED[name][0]._open_term() as term:
        terms = terms_of(term, np.full(len(q), p), q)
        slopes = terms_of(term._replace(terms=term.slopes), np.full(len(q), p), q)
    assert terms[0] == 0
    assert (np.diff(terms) >= -1e-14).all()
    assert np.isfinite(slopes).all()
    tangents = terms[:, None] + slopes[:, None] * (q - q[:, None])
    assert (tangents >= terms - 1e-9).all()
