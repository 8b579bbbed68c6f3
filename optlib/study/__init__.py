"""Studies: a grid of algorithms, problems, dimensions and seeds, run into raw CSV files.

>>> from optlib import study
>>> study.load("de-pso").size
9900
"""

from optlib.study.definition import Study, load
from optlib.study.runner import RunsFailed, run

__all__ = ["RunsFailed", "Study", "load", "run"]
