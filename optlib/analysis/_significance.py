"""Whether two algorithms' runs differ. The tests are SciPy's, but few runs' ranks are counted here."""

import math
import sys
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from optlib.analysis._results import RunSample, unit_of
from optlib.analysis._ties import TOLERANCE, merge_ties

ALPHA = 0.05
#: With ties, a rank test counts every arrangement if so few runs decide it, out of at most so many.
_FEW = 20
_MOST_COUNTED = 1000


class Comparison(NamedTuple):
    """A negative `t` or `lean`, or an `effect` above 0.5, says that the first sample is the better."""

    paired: bool
    #: The paired t-test, or Welch's. None where `note` says why there is none.
    t: float | None
    p: float | None
    #: "tie", "certain", "too few runs", "not finite", or nothing.
    note: str
    #: Wilcoxon's signed-rank test, or Mann-Whitney's, and the side to which its ranks lean.
    p_rank: float | None
    lean: float
    #: Vargha and Delaney's A: the chance that a run of the first beats one of the second; a tie is half.
    effect: float
    #: The least p that the rank test can give with so many runs.
    least_p: float | None


def _pairs(a: RunSample, b: RunSample, by_number: bool) -> list[np.ndarray]:
    """Where each side has the runs that are pairs; nothing if they are not."""
    seeds, *places = np.intersect1d(a.seeds, b.seeds, return_indices=True)
    if len(seeds) == len(a.seeds) == len(b.seeds) and -1 not in seeds:
        return places
    if by_number:
        return list(np.intersect1d(a.runs, b.runs, return_indices=True)[1:])
    return []


def compare_samples(a: RunSample, b: RunSample, by_number: bool = False, paired: bool = True) -> Comparison:
    """Both tests and the effect size. If `paired`, equal seeds make pairs, or `by_number` equal numbers."""
    ranks = stats.rankdata(merge_ties(np.r_[a.ranked, b.ranked]))
    first, second = np.split(ranks, [len(a.runs)])
    effect = float((second.mean() - (len(second) + 1) / 2) / len(first))
    places = _pairs(a, b, by_number)
    paired = paired and bool(places)
    if paired:
        a = RunSample._make(column[places[0]] for column in a)
        b = RunSample._make(column[places[1]] for column in b)
    if min(len(a.runs), len(b.runs)) < 2:
        return Comparison(paired, None, None, "too few runs", None, 0.0, effect, None)
    if paired:
        p_rank, lean = _signed_ranks(a.ranked, b.ranked)
        arrangements = 2 ** len(a.runs)
    else:
        p_rank = rank_sums(first, second)
        lean = 0.5 - effect
        arrangements = math.comb(len(ranks), len(first))
    return Comparison(paired, *_t_test(a.values, b.values, paired), p_rank, lean, effect, 2 / arrangements)


def _t_test(a: np.ndarray, b: np.ndarray, paired: bool) -> tuple[float | None, float | None, str]:
    both = np.r_[a, b]
    if not np.isfinite(both).all():
        return None, None, "not finite"
    a, b = np.split(both / unit_of(both), [len(a)])
    if not (_differ(a, b).any() if paired else np.ptp(merge_ties(both))):
        return 0.0, 1.0, "tie"
    if paired:
        # The paired test is Welch's, of the differences against values that are all 0.
        a = a - b
        b = 0 * b
    gap = np.median(a) - np.median(b)
    # Adding a constant to a sample leaves differences that vary in their last bits.
    if max(np.ptp(a), np.ptp(b)) <= min(8 * sys.float_info.epsilon, 1e-6 * abs(gap)):
        return math.copysign(math.inf, gap), 0.0, "certain"
    unit = unit_of(np.r_[a, b])
    a = a / unit
    b = b / unit
    t, p = stats.ttest_ind_from_stats(
        a.mean(), a.std(ddof=1), len(a), b.mean(), b.std(ddof=1), len(b), equal_var=False
    )
    return float(t), float(p), ""


def _differ(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return (a != b) & ~(abs(a / 2 - b / 2) < TOLERANCE / 2 * np.maximum(abs(a), abs(b)))


def _signed_ranks(a: np.ndarray, b: np.ndarray) -> tuple[float, float]:
    differ = _differ(a, b)
    if differ.sum() < 2:
        return 1.0, 0.0
    a = a[differ] / 2
    b = b[differ] / 2
    signed = np.sign(a - b) * stats.rankdata(merge_ties(abs(a - b), np.maximum(abs(a), abs(b))))
    if len(signed) > _FEW:
        p = float(stats.wilcoxon(signed).pvalue)
    else:
        ways = _subsets(abs(signed), len(signed)).sum(axis=0)
        p = _two_sided(np.arange(len(ways)) / 2, ways, signed[signed > 0].sum())
    return p, signed.sum()


def rank_sums(first: np.ndarray, second: np.ndarray) -> float:
    """Mann-Whitney's p, from two sides' joint ranks. Given ties, SciPy's normal curve is wrong for few."""
    small = min(first, second, key=len)
    ranks = np.r_[first, second]
    arrangements = math.comb(len(ranks), len(small))
    distinct, counts = np.unique(ranks, return_counts=True)
    commonest = distinct[counts.argmax()]
    tied = counts.max()
    most = min(len(small), len(ranks) - tied)
    if not most:
        return 1.0
    if tied == 1 or most > _FEW or len(ranks) > _MOST_COUNTED:
        # No p is below that of the most extreme arrangement.
        return max(float(stats.mannwhitneyu(first, second).pvalue), 2 / arrangements)
    # The smaller side has k of the other ranks, and fills up from the largest tie.
    ways = _subsets(ranks[ranks != commonest], most)
    rest = len(small) - np.arange(most + 1)[:, None]
    ways *= np.array([[math.comb(tied, k) / arrangements] for k in rest.flat])
    return _two_sided(np.arange(ways.shape[1]) / 2 + rest * commonest, ways, small.sum())


def _subsets(ranks: np.ndarray, most: int) -> np.ndarray:
    """At [k, 2s], the number of ways in which k of the ranks sum to s. Tied ranks may end in a half."""
    steps = np.sort(2 * ranks).astype(int)
    ways = np.zeros((most + 1, steps[-most:].sum() + 1))
    ways[0, 0] = 1
    for step in steps:
        ways[1:, step:] += ways[:-1, :-step].copy()
    return ways


def _two_sided(sums: np.ndarray, weights: np.ndarray, seen: float) -> float:
    return min(1.0, float(2 * min(weights[sums <= seen].sum(), weights[sums >= seen].sum()) / weights.sum()))


def holm(p_values: Sequence[float | None]) -> list[float | None]:
    """Holm's adjusted p-values: the k-th smallest of m is multiplied by m − k + 1, keeping their order."""
    tested = pd.Series(p_values, dtype=float).dropna().sort_values()
    adjusted = (tested * np.arange(len(tested), 0, -1)).cummax().clip(upper=1).to_dict()
    return list(map(adjusted.get, range(len(p_values))))
