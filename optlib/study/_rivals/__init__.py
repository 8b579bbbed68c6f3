"""Other libraries' optimisers by name, each as a plain search function."""

from typing import Any

from optlib import _checks
from optlib.study import _minionpy_isolation  # noqa: F401  A study's own module may import minionpy.
from optlib.study._rivals.base import Rival
from optlib.study._rivals.minionpy import Minionpy
from optlib.study._rivals.pycma import Pycma
from optlib.study._rivals.pygmo import Pygmo
from optlib.study._rivals.scipy import SciPy

LIBRARIES = {"pygmo": Pygmo, "minionpy": Minionpy, "scipy": SciPy, "pycma": Pycma}


def library_of(name: str) -> str:
    """The part of a name that is a key of `LIBRARIES` if the name is a rival's."""
    return _checks.name_key(name.partition("/")[0])


def rival(name: str, **settings: Any) -> Rival:
    """Another library's optimiser, as a plain search function.

    It is told the box and the budget, and starts again whenever it ends early. A study's `algorithms` take
    the same names, and stop it exactly at the budget; called directly, its last batch is not cut.

    Parameters
    ----------
    name : str
        Such as "pygmo/gwo", "minionpy/LSHADE_cnEpSin", "scipy/dual_annealing" or "pycma".
    **settings
        That library's own settings; for pygmo, also the `population`.

    Returns
    -------
    callable
        ``search(fun, bounds, max_evals, seed)``, which returns the lowest value that it saw.
        `fun` takes one point, or rows of points. Its attribute `settings` has all that the library is given.

    Examples
    --------
    >>> search = optlib.study.rival("scipy/Nelder-Mead", adaptive=True)
    >>> sphere = optlib.problem("sphere", 2)
    >>> search(sphere, sphere.bounds, 200, seed=1) < 1e-6
    True
    """
    prefix = _checks.one_of("library", library_of(name), LIBRARIES)
    return LIBRARIES[prefix](prefix, name.partition("/")[2], settings)
