"""From the arguments `dim`, `bounds` and `measure` to one measure."""

from collections.abc import Sequence
from typing import Any

from evenly.integrate.measures.base import Described, Measure, UnitCube, measure_of
from evenly.integrate.measures.blocks import Blocks
from evenly.integrate.measures.box import Box, is_corners
from evenly.integrate.measures.dirichlet import Dirichlet
from evenly.integrate.measures.gaussian import Gaussian, law_of
from evenly.integrate.measures.marginals import Marginals, quantile_of
from evenly.integrate.measures.region import has_variable_limits, region_of
from evenly.integrate.measures.shape import Shape
from evenly.integrate.measures.student import Student
from evenly.runtime.checks import MAX_DIM, integer, show


def resolve_measure(
    dim: int | None, bounds: Any, measure: Any, implied_dim: int | None = None, vectorized: bool = True
) -> Measure:
    """The measure that the arguments describe; `implied_dim` serves when none of them has a dimension."""
    if isinstance(dim, Sequence | Described) or is_corners(dim):
        keyword = "measure" if isinstance(dim, Described) and not isinstance(dim, Shape) else "bounds"
        raise TypeError(f"dim must be an integer, got {show(dim)}. Pass that as {keyword}=...")
    dim = None if dim is None else integer("dim", dim, 1, MAX_DIM)
    if bounds is not None and measure is not None:
        raise ValueError("Give bounds or measure, not both. To restrict a measure, use an indicator in f.")
    if bounds is not None:
        result = _as_domain(bounds, dim or implied_dim, vectorized)
    elif measure is not None:
        result = _as_measure(measure, dim or implied_dim)
    elif size := dim or implied_dim:
        result = UnitCube(size)
    else:
        raise ValueError("The dimension is missing. Give dim, bounds or measure: integrate(f, 5).")
    if dim is not None and dim != result.dim:
        given = "bounds have" if measure is None else "measure has"
        raise ValueError(f"dim is {dim}, but the {given} {result.dim} dimensions. Leave dim out.")
    return result


def _as_domain(bounds: Any, dim: int | None, vectorized: bool) -> Measure:
    if isinstance(bounds, Measure):
        return bounds
    if isinstance(bounds, Shape):
        return measure_of(bounds)
    if isinstance(bounds, Described):
        raise TypeError(f"bounds must be a domain, got the law {bounds!r}. Pass that as measure=...")
    return region_of(bounds, dim, vectorized) if has_variable_limits(bounds) else Box(bounds, dim)


def _as_measure(measure: Any, dim: int | None) -> Measure:
    if (joint := _joint_law(measure)) is not None:
        return joint
    if quantile_of(measure):
        return Marginals([measure] * (dim or 1))
    if isinstance(measure, Sequence) and not isinstance(measure, str):
        return _product(measure)
    raise TypeError(
        "measure must be a Gaussian, a BrownianMotion, a Copula, SciPy's multivariate_normal, multivariate_t or "
        f"dirichlet, or a list of SciPy distributions and those; got {show(measure)}."
    )


def _joint_law(given: Any) -> Measure | None:
    """The law of a block of variables, if this is one. SciPy does not export its frozen classes."""
    if isinstance(given, Shape):
        raise TypeError(f"measure must be a law, got the domain {given!r}. Pass that as bounds=...")
    if isinstance(given, Described):
        return measure_of(given)
    match type(given).__name__:
        case "multivariate_normal_frozen":
            return law_of(Gaussian(given.mean, given.cov))
        case "multivariate_t_frozen":
            return Student(law_of(Gaussian(given.loc, given.shape)), float(given.df))
        case "dirichlet_frozen":
            return Dirichlet(given.alpha)
    return None


def _product(entries: Sequence[Any]) -> Measure:
    """Neighbouring single distributions make one block."""
    integer("The number of distributions", len(entries), 1, MAX_DIM)
    laws: list[Measure] = []
    start = 0
    for index, entry in enumerate(entries):
        if (joint := _joint_law(entry)) is not None:
            laws += [Marginals(entries[start:index], first=start), joint] if start < index else [joint]
            start = index + 1
    if start < len(entries):
        laws.append(Marginals(entries[start:] if start else entries, first=start))
    return laws[0] if len(laws) == 1 else Blocks(laws)
