"""What each CEC function is made of. Where the organisers' code and reports differ, this is the code."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from optlib.problems._cec import basic


class Basic(NamedTuple):
    """A formula of `basic`, applied to scale × z + offset."""

    formula: Any
    #: A number, or from i = 0, …, n − 1 a number for each coordinate.
    scale: float | Callable[[np.ndarray], np.ndarray] = 1.0
    offset: float = 0.0
    rotated: bool = True


#: Basic functions of shuffled groups of the variables. Each takes its tenths of them, rounded up, but for
#: one, which takes the `REST`.
Hybrid = dict[Basic, int]
REST = 0


class Composition(NamedTuple):
    """A weighted mean of factor × function + bias. Each counts most within about σ of its own optimum."""

    functions: list[Basic | Hybrid]
    factors: Sequence[float] = (1,) * 3
    sigmas: Sequence[float] = range(10, 70, 10)
    biases: Sequence[float] = range(0, 600, 100)
    shifted: bool = True


# With one variable, the organisers' ellipsoid divides 0 by 0. No function of theirs gives it only one.
ELLIPSOID = Basic(basic.sphere, lambda i: 1e3 ** (i / i[-1]))
BENT_CIGAR = Basic(basic.sphere, lambda i: np.where(i == 0, 1, 1e3))
DISCUS = Basic(basic.sphere, lambda i: np.where(i == 0, 1e3, 1))
ZAKHAROV = Basic(basic.zakharov)
ROSENBROCK = Basic(basic.rosenbrock, 0.02048, 1)
RASTRIGIN = Basic(basic.rastrigin, 0.0512)
LUNACEK = Basic(basic.lunacek, 0.2)
LEVY = Basic(basic.levy, 0.25)
SCHWEFEL = Basic(basic.schwefel, 10, 420.9687462275036)
ACKLEY = Basic(basic.ackley)
GRIEWANK = Basic(basic.griewank, lambda i: 6 / np.sqrt(i + 1))
WEIERSTRASS = Basic(basic.weierstrass, 0.005)
KATSUURA = Basic(basic.katsuura, 0.05)
HAPPY_CAT = Basic(basic.happy_cat, 0.05, -1)
HGBAT = Basic(basic.hgbat, 0.05, -1)
GRIEWANK_ROSENBROCK = Basic(basic.griewank_rosenbrock, 0.05, 1)
SCHAFFER_F6 = Basic(basic.schaffer_f6)
# The organisers' code rotates the point, and then reads the copy that it has not rotated.
SCHAFFER_F7 = Basic(basic.schaffer_f7, rotated=False)


def _unrotated(function: Basic) -> Basic:
    return function._replace(rotated=False)


# fmt: off
_CEC2014: dict[int, Any] = {
    1: ELLIPSOID, 2: BENT_CIGAR, 3: DISCUS, 4: ROSENBROCK, 5: ACKLEY, 6: WEIERSTRASS, 7: GRIEWANK,
    8: _unrotated(RASTRIGIN), 9: RASTRIGIN, 10: _unrotated(SCHWEFEL), 11: SCHWEFEL, 12: KATSUURA,
    13: HAPPY_CAT, 14: HGBAT, 15: GRIEWANK_ROSENBROCK, 16: SCHAFFER_F6,
    17: {SCHWEFEL: 3, RASTRIGIN: 3, ELLIPSOID: REST},
    18: {BENT_CIGAR: 3, HGBAT: 3, RASTRIGIN: REST},
    19: {GRIEWANK: 2, WEIERSTRASS: 2, ROSENBROCK: 3, SCHAFFER_F6: REST},
    20: {HGBAT: 2, DISCUS: 2, GRIEWANK_ROSENBROCK: 3, RASTRIGIN: REST},
    21: {SCHAFFER_F6: 1, HGBAT: 2, ROSENBROCK: 2, SCHWEFEL: 2, ELLIPSOID: REST},
    22: {KATSUURA: 1, HAPPY_CAT: 2, GRIEWANK_ROSENBROCK: 2, SCHWEFEL: 2, ACKLEY: REST},
    23: Composition([ROSENBROCK, ELLIPSOID, BENT_CIGAR, DISCUS, _unrotated(ELLIPSOID)],
                    (1, 1e-6, 1e-26, 1e-6, 1e-6)),
    24: Composition([_unrotated(SCHWEFEL), RASTRIGIN, HGBAT], sigmas=(20, 20, 20)),
    25: Composition([SCHWEFEL, RASTRIGIN, ELLIPSOID], (0.25, 1, 1e-7), (10, 30, 50)),
    26: Composition([SCHWEFEL, HAPPY_CAT, ELLIPSOID, WEIERSTRASS, GRIEWANK],
                    (0.25, 1, 1e-7, 2.5, 10), (10, 10, 10, 10, 10)),
    27: Composition([HGBAT, RASTRIGIN, SCHWEFEL, WEIERSTRASS, ELLIPSOID],
                    (10, 10, 2.5, 25, 1e-6), (10, 10, 10, 20, 20)),
    28: Composition([GRIEWANK_ROSENBROCK, HAPPY_CAT, SCHWEFEL, SCHAFFER_F6, ELLIPSOID],
                    (2.5, 10, 2.5, 5e-4, 1e-6)),
}

# The code of F8 rounds a copy of the point that it then overwrites. F9 has its optimum at z = 1, not 0.
_CEC2017: dict[int, Any] = {
    1: BENT_CIGAR, 3: ZAKHAROV, 4: ROSENBROCK, 5: RASTRIGIN, 6: SCHAFFER_F7, 7: LUNACEK, 8: RASTRIGIN,
    9: LEVY._replace(offset=-0.25), 10: SCHWEFEL,
    11: {ZAKHAROV: 2, ROSENBROCK: 4, RASTRIGIN: REST},
    12: {ELLIPSOID: 3, SCHWEFEL: 3, BENT_CIGAR: REST},
    13: {BENT_CIGAR: 3, ROSENBROCK: 3, LUNACEK: REST},
    14: {ELLIPSOID: 2, ACKLEY: 2, SCHAFFER_F7: 2, RASTRIGIN: REST},
    15: {BENT_CIGAR: 2, HGBAT: 2, RASTRIGIN: 3, ROSENBROCK: REST},
    16: {SCHAFFER_F6: 2, HGBAT: 2, ROSENBROCK: 3, SCHWEFEL: REST},
    17: {KATSUURA: 1, ACKLEY: 2, GRIEWANK_ROSENBROCK: 2, SCHWEFEL: 2, RASTRIGIN: REST},
    18: {ELLIPSOID: 2, ACKLEY: 2, RASTRIGIN: 2, HGBAT: 2, DISCUS: REST},
    19: {BENT_CIGAR: 2, RASTRIGIN: 2, GRIEWANK_ROSENBROCK: 2, WEIERSTRASS: 2, SCHAFFER_F6: REST},
    20: {HGBAT: 1, KATSUURA: 1, ACKLEY: 2, RASTRIGIN: 2, SCHWEFEL: 2, SCHAFFER_F7: REST},
    21: Composition([ROSENBROCK, ELLIPSOID, RASTRIGIN], (1, 1e-6, 1)),
    22: Composition([RASTRIGIN, GRIEWANK, SCHWEFEL], (1, 10, 1)),
    23: Composition([ROSENBROCK, ACKLEY, SCHWEFEL, RASTRIGIN], (1, 10, 1, 1)),
    24: Composition([ACKLEY, ELLIPSOID, GRIEWANK, RASTRIGIN], (10, 1e-6, 10, 1)),
    25: Composition([RASTRIGIN, HAPPY_CAT, ACKLEY, DISCUS, ROSENBROCK], (10, 1, 10, 1e-6, 1)),
    26: Composition([SCHAFFER_F6, SCHWEFEL, GRIEWANK, ROSENBROCK, RASTRIGIN],
                    (5e-4, 1, 10, 1, 10), (10, 20, 20, 30, 40)),
    27: Composition([HGBAT, RASTRIGIN, SCHWEFEL, BENT_CIGAR, ELLIPSOID, SCHAFFER_F6],
                    (10, 10, 2.5, 1e-26, 1e-6, 5e-4)),
    28: Composition([ACKLEY, GRIEWANK, DISCUS, ROSENBROCK, HAPPY_CAT, SCHAFFER_F6],
                    (10, 10, 1e-6, 1, 1, 5e-4)),
}


def _of_hybrids(suite: dict[int, Any], *numbers: int) -> Composition:
    return Composition([suite[number] for number in numbers], sigmas=(10, 30, 50))


_CEC2014[29] = _of_hybrids(_CEC2014, 17, 18, 19)
_CEC2014[30] = _of_hybrids(_CEC2014, 20, 21, 22)
_CEC2017[29] = _of_hybrids(_CEC2017, 15, 16, 17)
_CEC2017[30] = _of_hybrids(_CEC2017, 15, 18, 19)

_CEC2020 = {
    1: BENT_CIGAR, 2: SCHWEFEL, 3: LUNACEK,
    4: Composition([_unrotated(GRIEWANK_ROSENBROCK)], shifted=False),
    5: {SCHWEFEL: REST, RASTRIGIN: 3, ELLIPSOID: 4},
    6: _CEC2017[16],
    7: {SCHAFFER_F6: REST, HGBAT: 2, ROSENBROCK: 2, SCHWEFEL: 2, ELLIPSOID: 3},
    8: _CEC2017[22], 9: _CEC2017[24], 10: _CEC2017[25],
}

_CEC2022 = {
    1: ZAKHAROV, 2: ROSENBROCK, 3: SCHAFFER_F7, 4: RASTRIGIN, 5: LEVY,
    6: {BENT_CIGAR: 4, HGBAT: 4, RASTRIGIN: REST},
    7: {HGBAT: 1, KATSUURA: 2, ACKLEY: 2, RASTRIGIN: 2, SCHWEFEL: 1, SCHAFFER_F7: REST},
    8: {KATSUURA: 3, HAPPY_CAT: 2, GRIEWANK_ROSENBROCK: 2, SCHWEFEL: 1, ACKLEY: REST},
    9: _CEC2014[23]._replace(biases=(0, 200, 300, 100, 400)),
    10: _CEC2014[24]._replace(sigmas=(20, 10, 10), biases=(0, 200, 100)),
    11: _CEC2017[26]._replace(sigmas=(20, 20, 30, 30, 20), biases=(0, 200, 300, 400, 200)),
    12: _CEC2017[27]._replace(biases=(0, 300, 500, 100, 400, 200)),
}
# fmt: on

#: By suite and number, a `Basic`, a `Hybrid` or a `Composition`.
DEFINITIONS: dict[str, Any] = {
    "cec2014": _CEC2014,
    "cec2017": _CEC2017,
    "cec2020": _CEC2020,
    "cec2022": _CEC2022,
}
#: The numbers that CEC 2020's data files bear, where they are not the functions' own.
FILE_NUMBERS_2020 = {4: 7, 5: 4, 6: 16, 7: 6, 8: 22, 9: 24, 10: 25}
