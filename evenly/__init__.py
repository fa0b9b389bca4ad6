"""High-dimensional integration with quasi-Monte Carlo rules built for the integrand.

The names below are the public interface; the sub-packages are private.
"""

from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import DigitalNet, interlace
from evenly.constructions.pointsets.sobol import Sobol
from evenly.integrate.front import integrate
from evenly.integrate.measures.gaussian import BrownianMotion, Gaussian
from evenly.integrate.measures.normal import normal_quantile
from evenly.integrate.problem import IntegrandError
from evenly.integrate.result import IntegrationWarning, Result
from evenly.randomize.linear import digital_shift, lms
from evenly.randomize.nested import nus
from evenly.randomize.shift import shift

__version__ = "0.1.0"

__all__ = [
    "BrownianMotion",
    "DigitalNet",
    "Gaussian",
    "IntegrandError",
    "IntegrationWarning",
    "Lattice",
    "PointSet",
    "Result",
    "Sobol",
    "digital_shift",
    "integrate",
    "interlace",
    "lms",
    "normal_quantile",
    "nus",
    "shift",
]
