from . import analysis, explore, methods, migrations, problems, reporting, study
from ._driver.budget_warning import BudgetWarning
from ._driver.fit import fit
from ._driver.minimize import last_result, minimize
from ._driver.optimizer import Optimizer
from ._driver.result import Result
from ._driver.stopping import Stop
from ._space.space import Space
from ._space.variables import Categorical, Integer, Real
from .methods._algorithm import Algorithm
from .methods._registry import algorithm, algorithms, register
from .problems._problem import Problem, problem

__version__: str

__all__ = [
    "Algorithm",
    "BudgetWarning",
    "Categorical",
    "Integer",
    "Optimizer",
    "Problem",
    "Real",
    "Result",
    "Space",
    "Stop",
    "algorithm",
    "algorithms",
    "analysis",
    "explore",
    "fit",
    "last_result",
    "methods",
    "migrations",
    "minimize",
    "problem",
    "problems",
    "register",
    "reporting",
    "study",
]
