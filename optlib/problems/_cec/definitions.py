"""What each CEC function is made of. Where the organisers' code and reports differ, this is the code."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from optlib.problems._cec import basic


class Basic(NamedTuple):
    """A formula of `basic`, applied to scale × z + offset."""

    kind: int
    #: A number, or from i = 0, …, n − 1 a number for each coordinate.
    scale: float | Callable[[np.ndarray], np.ndarray] = 1.0
    offset: float = 0.0
    rotated: bool = True
    shifted: bool = True


class Hybrid(NamedTuple):
    """Basic functions of shuffled groups of the variables. Each takes its tenths of them, rounded up."""

    parts: tuple[Basic, ...]
    tenths: tuple[int, ...]
    #: Which part takes whatever the others leave.
    rest: int = -1


class Component(NamedTuple):
    """factor × function + bias, which counts most within about `sigma` of its own optimum."""

    function: Basic | Hybrid
    factor: float = 1.0
    sigma: float = 1.0
    bias: float = 0.0


Composition = tuple[Component, ...]
Definition = Basic | Hybrid | Composition

# With one variable, the organisers' ellipsoid divides 0 by 0. No function of theirs gives it only one.
ELLIPSOID = Basic(basic.SPHERE, lambda i: 1e3 ** (i / i[-1]))
BENT_CIGAR = Basic(basic.SPHERE, lambda i: np.where(i == 0, 1, 1e3))
DISCUS = Basic(basic.SPHERE, lambda i: np.where(i == 0, 1e3, 1))
ZAKHAROV = Basic(basic.ZAKHAROV)
ROSENBROCK = Basic(basic.ROSENBROCK, 0.02048, 1)
RASTRIGIN = Basic(basic.RASTRIGIN, 0.0512)
LUNACEK = Basic(basic.LUNACEK, 0.2)
LEVY = Basic(basic.LEVY, 0.25)
SCHWEFEL = Basic(basic.SCHWEFEL, 10, 420.9687462275036)
ACKLEY = Basic(basic.ACKLEY)
GRIEWANK = Basic(basic.GRIEWANK, lambda i: 6 / np.sqrt(i + 1))
WEIERSTRASS = Basic(basic.WEIERSTRASS, 0.005)
KATSUURA = Basic(basic.KATSUURA, 0.05)
HAPPY_CAT = Basic(basic.HAPPY_CAT, 0.05, -1)
HGBAT = Basic(basic.HGBAT, 0.05, -1)
GRIEWANK_ROSENBROCK = Basic(basic.GRIEWANK_ROSENBROCK, 0.05, 1)
SCHAFFER_F6 = Basic(basic.SCHAFFER_F6)
# The organisers' code rotates the point, and then reads the copy that it has not rotated.
SCHAFFER_F7 = Basic(basic.SCHAFFER_F7, rotated=False)


def _unrotated(function: Basic) -> Basic:
    return function._replace(rotated=False)


def _composed(
    functions: tuple[Basic | Hybrid, ...],
    factors: tuple[float, ...],
    sigmas: tuple[float, ...],
    biases: Sequence[float] = range(0, 600, 100),
) -> Composition:
    return tuple(map(Component, functions, factors, sigmas, biases))


def _biased(composition: Composition, *biases: float) -> Composition:
    return tuple(part._replace(bias=bias) for part, bias in zip(composition, biases, strict=True))


# fmt: off
_HYBRIDS_2014 = {
    17: Hybrid((SCHWEFEL, RASTRIGIN, ELLIPSOID), (3, 3, 4)),
    18: Hybrid((BENT_CIGAR, HGBAT, RASTRIGIN), (3, 3, 4)),
    19: Hybrid((GRIEWANK, WEIERSTRASS, ROSENBROCK, SCHAFFER_F6), (2, 2, 3, 3)),
    20: Hybrid((HGBAT, DISCUS, GRIEWANK_ROSENBROCK, RASTRIGIN), (2, 2, 3, 3)),
    21: Hybrid((SCHAFFER_F6, HGBAT, ROSENBROCK, SCHWEFEL, ELLIPSOID), (1, 2, 2, 2, 3)),
    22: Hybrid((KATSUURA, HAPPY_CAT, GRIEWANK_ROSENBROCK, SCHWEFEL, ACKLEY), (1, 2, 2, 2, 3)),
}
_COMPOSITIONS_2014 = {
    23: _composed((ROSENBROCK, ELLIPSOID, BENT_CIGAR, DISCUS, _unrotated(ELLIPSOID)),
                  (1, 1e-6, 1e-26, 1e-6, 1e-6), (10, 20, 30, 40, 50)),
    24: _composed((_unrotated(SCHWEFEL), RASTRIGIN, HGBAT), (1, 1, 1), (20, 20, 20)),
    25: _composed((SCHWEFEL, RASTRIGIN, ELLIPSOID), (0.25, 1, 1e-7), (10, 30, 50)),
    26: _composed((SCHWEFEL, HAPPY_CAT, ELLIPSOID, WEIERSTRASS, GRIEWANK),
                  (0.25, 1, 1e-7, 2.5, 10), (10, 10, 10, 10, 10)),
    27: _composed((HGBAT, RASTRIGIN, SCHWEFEL, WEIERSTRASS, ELLIPSOID),
                  (10, 10, 2.5, 25, 1e-6), (10, 10, 10, 20, 20)),
    28: _composed((GRIEWANK_ROSENBROCK, HAPPY_CAT, SCHWEFEL, SCHAFFER_F6, ELLIPSOID),
                  (2.5, 10, 2.5, 5e-4, 1e-6), (10, 20, 30, 40, 50)),
    29: _composed((_HYBRIDS_2014[17], _HYBRIDS_2014[18], _HYBRIDS_2014[19]), (1, 1, 1), (10, 30, 50)),
    30: _composed((_HYBRIDS_2014[20], _HYBRIDS_2014[21], _HYBRIDS_2014[22]), (1, 1, 1), (10, 30, 50)),
}
_CEC2014: dict[int, Definition] = {
    1: ELLIPSOID, 2: BENT_CIGAR, 3: DISCUS, 4: ROSENBROCK, 5: ACKLEY, 6: WEIERSTRASS, 7: GRIEWANK,
    8: _unrotated(RASTRIGIN), 9: RASTRIGIN, 10: _unrotated(SCHWEFEL), 11: SCHWEFEL, 12: KATSUURA,
    13: HAPPY_CAT, 14: HGBAT, 15: GRIEWANK_ROSENBROCK, 16: SCHAFFER_F6, **_HYBRIDS_2014, **_COMPOSITIONS_2014,
}

_HYBRIDS_2017 = {
    11: Hybrid((ZAKHAROV, ROSENBROCK, RASTRIGIN), (2, 4, 4)),
    12: Hybrid((ELLIPSOID, SCHWEFEL, BENT_CIGAR), (3, 3, 4)),
    13: Hybrid((BENT_CIGAR, ROSENBROCK, LUNACEK), (3, 3, 4)),
    14: Hybrid((ELLIPSOID, ACKLEY, SCHAFFER_F7, RASTRIGIN), (2, 2, 2, 4)),
    15: Hybrid((BENT_CIGAR, HGBAT, RASTRIGIN, ROSENBROCK), (2, 2, 3, 3)),
    16: Hybrid((SCHAFFER_F6, HGBAT, ROSENBROCK, SCHWEFEL), (2, 2, 3, 3)),
    17: Hybrid((KATSUURA, ACKLEY, GRIEWANK_ROSENBROCK, SCHWEFEL, RASTRIGIN), (1, 2, 2, 2, 3)),
    18: Hybrid((ELLIPSOID, ACKLEY, RASTRIGIN, HGBAT, DISCUS), (2, 2, 2, 2, 2)),
    19: Hybrid((BENT_CIGAR, RASTRIGIN, GRIEWANK_ROSENBROCK, WEIERSTRASS, SCHAFFER_F6), (2, 2, 2, 2, 2)),
    20: Hybrid((HGBAT, KATSUURA, ACKLEY, RASTRIGIN, SCHWEFEL, SCHAFFER_F7), (1, 1, 2, 2, 2, 2)),
}
_COMPOSITIONS_2017 = {
    21: _composed((ROSENBROCK, ELLIPSOID, RASTRIGIN), (1, 1e-6, 1), (10, 20, 30)),
    22: _composed((RASTRIGIN, GRIEWANK, SCHWEFEL), (1, 10, 1), (10, 20, 30)),
    23: _composed((ROSENBROCK, ACKLEY, SCHWEFEL, RASTRIGIN), (1, 10, 1, 1), (10, 20, 30, 40)),
    24: _composed((ACKLEY, ELLIPSOID, GRIEWANK, RASTRIGIN), (10, 1e-6, 10, 1), (10, 20, 30, 40)),
    25: _composed((RASTRIGIN, HAPPY_CAT, ACKLEY, DISCUS, ROSENBROCK),
                  (10, 1, 10, 1e-6, 1), (10, 20, 30, 40, 50)),
    26: _composed((SCHAFFER_F6, SCHWEFEL, GRIEWANK, ROSENBROCK, RASTRIGIN),
                  (5e-4, 1, 10, 1, 10), (10, 20, 20, 30, 40)),
    27: _composed((HGBAT, RASTRIGIN, SCHWEFEL, BENT_CIGAR, ELLIPSOID, SCHAFFER_F6),
                  (10, 10, 2.5, 1e-26, 1e-6, 5e-4), (10, 20, 30, 40, 50, 60)),
    28: _composed((ACKLEY, GRIEWANK, DISCUS, ROSENBROCK, HAPPY_CAT, SCHAFFER_F6),
                  (10, 10, 1e-6, 1, 1, 5e-4), (10, 20, 30, 40, 50, 60)),
    29: _composed((_HYBRIDS_2017[15], _HYBRIDS_2017[16], _HYBRIDS_2017[17]), (1, 1, 1), (10, 30, 50)),
    30: _composed((_HYBRIDS_2017[15], _HYBRIDS_2017[18], _HYBRIDS_2017[19]), (1, 1, 1), (10, 30, 50)),
}
# The code of F8 rounds a copy of the point that it then overwrites. F9 has its optimum at z = 1, not 0.
_CEC2017: dict[int, Definition] = {
    1: BENT_CIGAR, 3: ZAKHAROV, 4: ROSENBROCK, 5: RASTRIGIN, 6: SCHAFFER_F7, 7: LUNACEK, 8: RASTRIGIN,
    9: LEVY._replace(offset=-0.25), 10: SCHWEFEL, **_HYBRIDS_2017, **_COMPOSITIONS_2017,
}

_CEC2020: dict[int, Definition] = {
    1: BENT_CIGAR, 2: SCHWEFEL, 3: LUNACEK, 4: _unrotated(GRIEWANK_ROSENBROCK)._replace(shifted=False),
    5: _HYBRIDS_2014[17]._replace(rest=0), 6: _HYBRIDS_2017[16], 7: _HYBRIDS_2014[21]._replace(rest=0),
    8: _COMPOSITIONS_2017[22], 9: _COMPOSITIONS_2017[24], 10: _COMPOSITIONS_2017[25],
}

_CEC2022: dict[int, Definition] = {
    1: ZAKHAROV, 2: ROSENBROCK, 3: SCHAFFER_F7, 4: RASTRIGIN, 5: LEVY,
    6: _HYBRIDS_2014[18]._replace(tenths=(4, 4, 2)),
    7: _HYBRIDS_2017[20]._replace(tenths=(1, 2, 2, 2, 1, 2)),
    8: _HYBRIDS_2014[22]._replace(tenths=(3, 2, 2, 1, 2)),
    9: _biased(_COMPOSITIONS_2014[23], 0, 200, 300, 100, 400),
    10: _composed((_unrotated(SCHWEFEL), RASTRIGIN, HGBAT), (1, 1, 1), (20, 10, 10), (0, 200, 100)),
    11: _composed((SCHAFFER_F6, SCHWEFEL, GRIEWANK, ROSENBROCK, RASTRIGIN),
                  (5e-4, 1, 10, 1, 10), (20, 20, 30, 30, 20), (0, 200, 300, 400, 200)),
    12: _biased(_COMPOSITIONS_2017[27], 0, 300, 500, 100, 400, 200),
}
# fmt: on

#: By suite and number.
DEFINITIONS = {"cec2014": _CEC2014, "cec2017": _CEC2017, "cec2020": _CEC2020, "cec2022": _CEC2022}
#: The number that a function's data files bear, where it is not the function's own.
FILE_NUMBERS = {"cec2020": {4: 7, 5: 4, 6: 16, 7: 6, 8: 22, 9: 24, 10: 25}}
