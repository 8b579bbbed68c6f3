"""The mutation of JADE and its successors: current-to-pbest/1."""

from typing import NamedTuple

import numpy as np

from optlib._kernels.jit import inline
from optlib._kernels.lanes import Lanes
from optlib._kernels.rows import Span, either, row
from optlib.methods.de._trials import binomial
from optlib.methods.de._workspace import Workspace


class Member(NamedTuple):
    """What a trial is made from."""

    x: np.ndarray
    pbest: np.ndarray
    r1: np.ndarray
    r2: np.ndarray
    F_w: float
    F: float
    CR: float
    j_rand: float


@inline
def member_of(s: Workspace, i: int, target: int, members: int) -> Member:
    """Trial i's, which starts from member `target`. r2 counts on from so many `members` into the archive."""
    r2 = int(s.r2[i])
    return Member(
        row(s.x, target),
        row(s.x, int(s.pbest[i])),
        row(s.x, int(s.r1[i])),
        either(r2 < members, row(s.x, r2), row(s.archive, r2 - members)),
        s.weight * s.F[i],
        s.F[i],
        s.CR[i],
        s.j_rand[i],
    )


@inline
def mutant(j: Span, s: Workspace, m: Member) -> Lanes:
    """v = x + F_w (x_pbest − x) + F (x_r1 − x̃_r2), where F_w = F except in jSO."""
    return m.x[j] + m.F_w * (m.pbest[j] - m.x[j]) + m.F * (m.r1[j] - m.r2[j])


make_trial = binomial(mutant, mostly_inside=True)
