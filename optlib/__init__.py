"""Differential evolution and particle swarms, from an objective to a typeset report.

>>> import optlib
>>> result = optlib.minimize(optlib.problem("rastrigin", 10), method="JADE", seed=1)
"""

import lazy_loader

__version__ = "2.0.0"

# The names are listed in __init__.pyi. Each loads on first use, so a command pays only for what it needs.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
