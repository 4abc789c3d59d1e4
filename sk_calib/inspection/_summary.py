"""The audit's findings, in sentences. Each must pass a test that allows for how many are tried."""

import textwrap
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import stdtrit

from sk_calib.inspection._segments import Means, Segments

_CHANCE = 0.005  # of a false claim, in each kind of sentence
_SMALLEST_GAP = 0.1  # of a genre's share; with many users, far less would pass the test
_GENRES_BY_SEGMENT = 100  # only the largest genres are tested within segments
_MOST_NAMED = 3


class GenreEvidence(NamedTuple):
    """The matrices are lists x genres."""

    labels: np.ndarray
    targets: sp.csr_array
    mixes: sp.csr_array
    drawn: sp.csr_array  # what random lists have on average; less, if some items have no genre
    spread: np.ndarray  # by list: the sum of its squared attention

    def largest(self, count: int) -> "GenreEvidence":
        kept = np.argsort(-self.targets.sum(axis=0), kind="stable")[:count]
        targets, mixes, drawn = (each[:, kept] for each in (self.targets, self.mixes, self.drawn))
        return GenreEvidence(self.labels[kept], targets, mixes, drawn, self.spread)


class _Gaps(NamedTuple):
    """Segments x genres."""

    listed: np.ndarray
    wanted: np.ndarray
    gap: np.ndarray  # 0 where it may be chance, or is too small to matter
    difference: Means  # of list and target

    @classmethod
    def of(cls, genres: GenreEvidence, way: Segments, owners: np.ndarray, n_tests: int) -> "_Gaps":
        difference = way.means(genres.mixes - genres.targets, owners)
        wanted, drawn = (way.means(each, owners).mean for each in (genres.targets, genres.drawn))
        listed = (wanted + difference.mean).clip(0)
        gap = listed - listed.clip(np.minimum(drawn, wanted), np.maximum(drawn, wanted))
        # A rare genre is in no list by chance too, and the lists then show no spread at all.
        noise = way.means(sp.csr_array(genres.targets.multiply(genres.spread[:, None])), owners)
        se = np.maximum(difference.se, np.sqrt(noise.sums) / noise.n_lists)
        is_clear = np.abs(gap) > _margin(se, difference.n_users, n_tests)
        matters = np.abs(gap) >= _SMALLEST_GAP * np.maximum(listed, wanted)
        return cls(listed, wanted, gap * (is_clear & matters), difference)

    def change(self, segment: Any, genre: Any) -> str:
        return f"{_percent(self.wanted[segment, genre])} to {_percent(self.listed[segment, genre])}"


def summary(
    miscalibration: np.ndarray,
    reference: np.ndarray,
    owners: np.ndarray,
    ways: dict[Any, Segments],
    genres: GenreEvidence,
) -> str:
    """The first of `ways` holds everyone."""
    everyone, *others = ways.items()
    # Each list is compared with its own reference, so the errors count that one's noise too.
    values = sp.csr_array(np.column_stack([miscalibration - reference, miscalibration, reference]))
    overall = everyone[1].means(values, owners)
    excess, error, usual = overall.mean[0]
    margin = _margin(overall.se, overall.n_users, 1)[0, 0]
    n_users = int(overall.n_users[0, 0])
    whose = f"{n_users:,} user{'s' * (n_users != 1)}"
    lists = (
        f"{len(owners):,} lists" if len(owners) > n_users else "lists" if n_users > 1 else "list"
    )
    sentences = [
        f"Miscalibration is {error:.3f} for the {lists} of {whose}. Lists drawn at random from "
        f"their own histories would have {usual:.3f}, which is the reference."
    ]
    findings = [
        *_worst_served(dict(others), values, owners),
        *_gains_and_losses(genres, everyone[1], owners),
        *_loss_in_a_segment(dict(others), genres.largest(_GENRES_BY_SEGMENT), owners),
    ]
    if excess > margin:
        sentences.append(f"The lists are {excess:.3f} above it, so the recommender is biased.")
    elif -excess > margin:
        sentences.append(f"The lists are {-excess:.3f} below it, so they match better than chance.")
    elif not margin < max(error, usual, 1e-6) / 2:
        sentences.append("There are too few users to tell the two apart.")
    else:
        verdict = "" if findings else ", and no segment or genre stands out: nothing is wrong"
        sentences.append(f"The difference is within the noise{verdict}.")
    if not findings and abs(excess) > margin:
        findings = ["No segment or genre stands out."]
    paragraphs = " ".join(sentences), *findings
    return "\n".join(textwrap.fill(each, 88, break_on_hyphens=False) for each in paragraphs)


def _margin(se: np.ndarray, n_users: np.ndarray, n_tests: int) -> np.ndarray:
    """What chance could explain. It is NaN for a single user, and no gap is larger than that."""
    return se * stdtrit(np.maximum(n_users - 1, 1), 1 - _CHANCE / 2 / n_tests) + 1e-9


def _lead_over_the_rest(means: Means, n_tests: int) -> np.ndarray:
    """How far each segment lies above all others together. Beyond 1 or -1 it is no chance."""
    rest = means.of_the_rest()
    margin = _margin(np.hypot(means.se, rest.se), np.minimum(means.n_users, rest.n_users), n_tests)
    return np.nan_to_num((means.mean - rest.mean) / margin)


def _worst_served(
    ways: dict[Any, Segments], values: sp.csr_array, owners: np.ndarray
) -> Iterator[str]:
    found, n_tests = [], sum(len(way.names) for way in ways.values())
    for by, way in ways.items():
        means = way.means(values, owners)
        is_above = means.mean > _margin(means.se, means.n_users, n_tests)
        for row in np.flatnonzero((is_above & (_lead_over_the_rest(means, n_tests) > 1))[:, 0]):
            found.append((*means.mean[row], _who(by, way.names[row])))
    if found:
        _, error, usual, who = max(found)
        yield f"Served worst are {who}: {error:.3f}, against a reference of {usual:.3f}."


def _gains_and_losses(
    genres: GenreEvidence, everyone: Segments, owners: np.ndarray
) -> Iterator[str]:
    gaps = _Gaps.of(genres, everyone, owners, len(genres.labels))
    for sign, verb in (-1, "lose"), (1, "gain"):
        sizes = sign * gaps.gap[0]
        named = [
            f"{_short(genres.labels[g])} ({gaps.change(0, g)})"
            for g in np.argsort(-sizes, kind="stable")[
                : min(np.count_nonzero(sizes > 0), _MOST_NAMED)
            ]
        ]
        if named:
            yield f"From the histories to the lists, these genres {verb} most: {', '.join(named)}."


def _loss_in_a_segment(
    ways: dict[Any, Segments], genres: GenreEvidence, owners: np.ndarray
) -> Iterator[str]:
    """The clearest case of a genre that one segment loses more than the others do."""
    found, n_tests = [], sum(len(way.names) for way in ways.values()) * len(genres.labels)
    for by, way in ways.items():
        gaps = _Gaps.of(genres, way, owners, n_tests)
        clarity = -_lead_over_the_rest(gaps.difference, n_tests) * (gaps.gap < 0)
        row, genre = cell = np.unravel_index(clarity.argmax(), clarity.shape)
        shares = gaps.change(row, genre)
        who = _who(by, way.names[row])
        found.append(
            (clarity[cell], f"{_short(genres.labels[genre])} falls most for {who}, from {shares}.")
        )
    if max(found)[0] > 1:
        yield max(found)[1]


def _who(by: Any, name: Any) -> str:
    if by == "activity":
        return f"{name} users"
    return (
        f"users of {name} taste" if by == "taste" else f"users whose {_short(by)} is {_short(name)}"
    )


def _short(label: Any) -> str:
    text = " ".join(str(label).split())
    return text if len(text) <= 40 else f"{text[:39]}…"


def _percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.095 or share < 1e-9 else f"{100 * share:.2g}%"
