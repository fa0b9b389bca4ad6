"""The rules worth trying on an integrand. Each proposer looks at the survey and offers some, or none."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.findings import Candidate, Findings
from evenly.integrate.auto.separable import NODES, fit_separable
from evenly.integrate.auto.warp import IDENTITY, TENT, tilt_weights
from evenly.integrate.measures.gaussian import NormalLaw

_EXACT = 1e-6


def fitted_lattice(found: Findings) -> Iterator[Candidate]:
    """The default: the tent map, except on variables that are periodic already. Steps do better unfolded."""
    periodic = found.survey.periodic
    maps = np.where(periodic | (found.survey.smoothness == 0), IDENTITY, TENT)
    rates = (0.8, 1.2, 1.6 if periodic.all() or found.probe.dim <= 4 else 1.35)
    yield Candidate(found.rule("lattice", maps, (0.75, 0.9, 0.9) if found.tails else rates), handicap=0.6)


def unfolded(found: Findings) -> Iterator[Candidate]:
    """A peak inside the cube is nearly periodic as it is, and any map would only make it narrower."""
    survey = found.survey
    closed = (survey.seams < 0.2) | found.inner_peak  # The faces may have been visited from far down the peak's side.
    mostly, anew = survey.importance[closed].sum() > 0.9, survey.importance[closed & ~survey.periodic].sum() > 0.3
    if survey.smoothness > 0 and not found.tails and mostly and anew:
        tight = survey.seams[closed].max() < 0.02
        rule = found.rule("lattice", np.where(closed, IDENTITY, TENT), (0, 1.2, 1.35) if tight else (0, 1.1, 1.2))
        yield Candidate(rule, handicap=0.25 if tight or found.inner_peak else 1)


def mirrored(found: Findings) -> Iterator[Candidate]:
    """Pairs x and 1 - x cancel an integrand that is nearly odd about the centre, and are half wasted on others."""
    survey = found.survey
    if survey.even_share < 0.15 * min(survey.additive_misfit, 1) ** 2 and survey.additive_misfit > _EXACT:
        yield Candidate(
            replace(found.rule("lattice", TENT, (0.75, 0.9, 0.9) if found.tails else (0.8, 1.2, 1.35)), _mirrored=True),
            handicap=0.8,
        )


def nets(found: Findings) -> Iterator[Candidate]:
    """Nets keep their order on singular faces, where lattices lose it."""
    if found.tails or found.survey.smoothness < 2 or found.probe.dim > 16:
        yield Candidate(found.rule("sobol", IDENTITY, (0.75, 1.0, 1.05), rotated=found.directions is not None))
    if found.probe.dim <= 2 and found.survey.smoothness == 1:
        yield Candidate(found.rule("interlaced", IDENTITY, (0.75, 1.5, 2)))


def fully_periodized(found: Findings) -> Iterator[Candidate]:
    """In few dimensions, Sidi's maps on every variable give high orders and remove singularities on the faces."""
    dim = found.probe.dim
    if not found.can_periodize(dim) or (found.survey.periodic.all() and not found.tails):
        return
    if found.inner_peak and found.budget < 2 ** (8 + 2 * dim):  # Too few points for the peak that the map leaves.
        return
    if dim <= (5 if found.budget >= 2**14 else 3) and found.survey.smoothness == 2:
        yield found.periodized(dim, 4, (0, 0, 4.4 if dim <= 4 else 2.6))
    if dim <= 7 and (dim >= 3 or found.survey.smoothness == 1 or found.budget < 2**14):
        yield found.periodized(dim, 2, (0, 1.8 if dim <= 2 else 1.4, 3 if dim <= 3 else 2.5 if dim <= 5 else 1.7))


def partly_periodized(found: Findings) -> Iterator[Candidate]:
    """With a few dominant variables, periodize only those."""
    shares = np.cumsum(np.sort(found.survey.importance)[::-1])
    count = int(np.searchsorted(shares, 0.8)) + 1
    plain = found.directions is None and not found.survey.periodic.all()
    if plain and count <= 3 < found.probe.dim and found.can_periodize(count):
        yield found.periodized(count, 2, (0, 1.0, 1.05) if found.tails else (0, 1.2, 1.45))


def rotated(found: Findings) -> Iterator[Candidate]:
    """Lattices along the principal directions, with the leading ones' tails periodized."""
    if found.directions is None:
        return
    if found.survey.smoothness == 0:
        yield Candidate(found.rule("lattice", IDENTITY, (0.8, 0, 0), rotated=True), handicap=0.6)
        return
    if not found.can_periodize(min(found.probe.dim, 3)):
        yield Candidate(found.rule("lattice", TENT, (0, 0.9, 0.9), rotated=True))
        return
    single = found.directions.importance[1] < 1e-7
    yield found.periodized(1, 4 if single else 2, (0, 1.5, 3) if single else (0, 1.0, 1.05), rotated=True)
    if not single:
        yield found.periodized(2, 2, (0, 1.05, 1.1), rotated=True)


def tilted(found: Findings) -> Iterator[Candidate]:
    """For an integrand whose mass is in a corner, draw each variable from a matching exponential density."""
    slopes, spread = found.survey.log_slopes, found.survey.spread
    if found.tails or found.survey.smoothness == 0 or (slopes**2).sum() <= 6:
        return
    squares = np.abs(spread.values / spread.deviation).ravel() ** 2
    for share in (0.9, 1.15) if (slopes**2).sum() > 24 else (0.9,):
        tilts = np.clip(share * slopes, -200, 200)
        # A tilt away from any of the mass looks excellent in a race. The uniform points show its second moment.
        with np.errstate(all="ignore"):
            helps = squares @ tilt_weights(spread.points, tilts) < squares.sum()
        if helps:
            yield Candidate(replace(found.rule("lattice", TENT, (0, 1.1, 1.3)), _tilts=tilts))


def separable(found: Findings) -> Iterator[Candidate]:
    """Subtract a product or a sum of one-variable functions, if the integrand is nearly that."""
    survey, probe, spread = found.survey, found.probe, found.survey.spread
    misfit = min(survey.product_misfit, survey.additive_misfit)
    exact = misfit < _EXACT
    close = survey.product_misfit < min(0.25, 0.5 * survey.additive_misfit) and survey.smoothness > 0
    budget = min(found.budget // (3 if exact else 20), 2**17 if exact else 3 * NODES * probe.dim)
    scalar = spread.values.ndim == 1 and not np.iscomplexobj(spread.values)
    needed = NODES * probe.dim * (5 if survey.smoothness == 1 and exact else 1)
    if not scalar or not (exact or close) or budget <= needed or isinstance(probe.measure, NormalLaw):
        return
    anchor = spread.points[np.abs(spread.values).argmax()][None] if exact else np.full((1, probe.dim), 0.5)
    height, product = float(probe.at(anchor, strict=False)[0]), survey.additive_misfit >= _EXACT
    if product and not abs(height) > 0:
        return

    def cuts(variables: NDArray[np.int64], to: NDArray[np.float64]) -> NDArray[np.float64]:
        return probe.moved(anchor, 0 * variables, variables, to, strict=False).real

    size = max(abs(float(spread.mean)), float(spread.deviation) * (1e-3 if product else 1))
    accuracy = found.accuracy / (30 * size) or (16 / found.budget**2 if survey.smoothness == 2 else 0)
    accuracy = max(accuracy, spread.epsilon) if exact else 1e-5
    with np.errstate(all="ignore"):
        control = fit_separable(cuts, probe.dim, height, size, product, budget - 1, accuracy)
    if control is not None:
        # What an exact fit leaves is tiny and rough, and no lattice is worth building for it.
        rule = found.rule("sobol", IDENTITY, (0.6, 0.6, 0.6)) if exact else next(fitted_lattice(found)).rule
        yield Candidate(rule, control, 0.7, exact and control.misfits.sum() <= max(accuracy, 1e-7) * size)


def propose(found: Findings) -> list[Candidate]:
    """All the candidates, the default first; or just one that is certain to win."""
    candidates = []
    for candidate in (candidate for proposer in PROPOSERS for candidate in proposer(found)):
        if candidate.certain:
            return [candidate]
        candidates.append(candidate)
    return candidates


PROPOSERS: tuple[Callable[[Findings], Iterator[Candidate]], ...] = (
    fitted_lattice,
    separable,
    unfolded,
    mirrored,
    rotated,
    tilted,
    fully_periodized,
    partly_periodized,
    nets,
)
