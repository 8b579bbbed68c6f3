from ._algorithm import Algorithm, Count, Flag, Probability, Scale, Weight
from ._cmaes import CMAES
from ._state import State
from .auto._algorithm import Auto
from .de._classic import DE, Strategy
from .de._jade import JADE
from .de._jde import JDE
from .de._jso import JSO
from .de._lshade import LSHADE
from .de._lsrtde import LSRTDE
from .de._shade import SHADE
from .pso._classic import PSO, InertiaPSO

__all__ = [
    "CMAES",
    "DE",
    "JADE",
    "JDE",
    "JSO",
    "LSHADE",
    "LSRTDE",
    "PSO",
    "SHADE",
    "Algorithm",
    "Auto",
    "Count",
    "Flag",
    "InertiaPSO",
    "Probability",
    "Scale",
    "State",
    "Strategy",
    "Weight",
]
