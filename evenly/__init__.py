"""High-dimensional integration with quasi-Monte Carlo rules built for the integrand.

The names below are the public interface; `plot` aside, the sub-packages are private.
"""

from evenly import plot
from evenly.constructions.bounds.best import best_bound
from evenly.constructions.bounds.dcbc import dcbc
from evenly.constructions.bounds.guarantee import Guarantee
from evenly.constructions.bounds.icbc import icbc
from evenly.constructions.build import Construction, build
from evenly.constructions.figures.spectral import Spectral
from evenly.constructions.formats.files import load, save
from evenly.constructions.merit import merit, t_value
from evenly.constructions.pointsets.base import PointSet
from evenly.constructions.pointsets.halton import Halton
from evenly.constructions.pointsets.lattice import Lattice
from evenly.constructions.pointsets.net import DigitalNet, interlace
from evenly.constructions.pointsets.polynomial import PolynomialLattice
from evenly.constructions.pointsets.sobol import Sobol
from evenly.constructions.search.filters import LowPass, Normalizer
from evenly.constructions.weights import OrderWeights, PODWeights, ProductWeights, ProjectionWeights, Weights
from evenly.integrate.calling import IntegrandError
from evenly.integrate.front import integrate
from evenly.integrate.levels.front import multilevel
from evenly.integrate.levels.result import MultilevelResult
from evenly.integrate.mdi.front import mdi
from evenly.integrate.mdi.tensorization import Tensorization
from evenly.integrate.measures.ball import Ball, Sphere
from evenly.integrate.measures.copula import Copula
from evenly.integrate.measures.gaussian import BrownianMotion, Gaussian
from evenly.integrate.measures.normal import normal_quantile
from evenly.integrate.measures.simplex import Simplex
from evenly.integrate.quantiles import quantile
from evenly.integrate.questions import ExpectationResult, ProbabilityResult, expectation, probability
from evenly.integrate.result import IntegrationWarning, Result
from evenly.integrate.sensitivity.front import sobol_indices
from evenly.integrate.sensitivity.result import SobolIndices
from evenly.randomize.as_engine import qmc_engine
from evenly.randomize.fixed_vector import randomized_error
from evenly.randomize.linear import digital_shift, lms
from evenly.randomize.nested import nus
from evenly.randomize.random_prime import random_prime
from evenly.randomize.shift import shift

__version__ = "0.1.0"

__all__ = [
    "Ball",
    "BrownianMotion",
    "Construction",
    "Copula",
    "DigitalNet",
    "ExpectationResult",
    "Gaussian",
    "Guarantee",
    "Halton",
    "IntegrandError",
    "IntegrationWarning",
    "Lattice",
    "LowPass",
    "MultilevelResult",
    "Normalizer",
    "OrderWeights",
    "PODWeights",
    "PointSet",
    "PolynomialLattice",
    "ProbabilityResult",
    "ProductWeights",
    "ProjectionWeights",
    "Result",
    "Simplex",
    "Sobol",
    "SobolIndices",
    "Spectral",
    "Sphere",
    "Tensorization",
    "Weights",
    "best_bound",
    "build",
    "dcbc",
    "digital_shift",
    "expectation",
    "icbc",
    "integrate",
    "interlace",
    "lms",
    "load",
    "mdi",
    "merit",
    "multilevel",
    "normal_quantile",
    "nus",
    "plot",
    "probability",
    "qmc_engine",
    "quantile",
    "random_prime",
    "randomized_error",
    "save",
    "shift",
    "sobol_indices",
    "t_value",
]
