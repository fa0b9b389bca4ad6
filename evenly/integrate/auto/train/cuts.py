"""A product or a sum of one-variable functions: the train of rank 1 or 2 that the cuts through one point give."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.evidence.findings import Candidate, Findings
from evenly.integrate.auto.points.net import SortedNet
from evenly.integrate.auto.train.fibers import Fibers
from evenly.integrate.auto.train.train import Train
from evenly.integrate.measures.normal import normal_quantile

_NODES = 9
_EXACT = 1e-6  # A misfit in the survey under which the form is taken to be exact.
_CERTAIN = 1e-5  # A relative misfit of the cuts under which no other candidate has a chance.
_UNEXPLAINED = 0.01  # Of the deviation. Cuts that are refined at all leave less, if the form is right.
_BUDGET_SHARE, _MOST_EVALUATIONS = 1 / 3, 2**17
_LOOSEST = 1e-3  # Cuts are refined this far whatever the tolerance, which shows up a pole.
_RESIDUAL_RATE = 0.6  # What an exact fit leaves is tiny and rough, and no lattice is worth building for it.
# With the basis 1 and g, this core adds g to a running sum: (sum, 1) -> (sum + g, 1).
_ADDING = np.array([[[1.0, 0], [0, 1]], [[0, 1], [0, 0]]])


def offer(found: Findings) -> Iterator[Candidate]:
    """The product or the sum, if the integrand is a real number of that form."""
    survey, probe, spread = found.survey, found.probe, found.spread
    scalar = spread.values.ndim == 1 and not np.iscomplexobj(spread.values)
    if not scalar or found.located or probe.dim == 1 or min(survey.product_misfit, survey.additive_misfit) >= _EXACT:
        return
    fibers = Fibers(probe, np.arange(probe.dim), found.tails, _NODES, spread.epsilon)
    end = probe.run.count + int(min(probe.run.goal.budget * _BUDGET_SHARE, _MOST_EVALUATIONS))
    if probe.run.count + fibers.costs.sum() >= end:
        return
    tallest, product = np.abs(spread.values).argmax(), survey.additive_misfit >= _EXACT
    anchor, height = spread.points[[tallest]], float(spread.values[tallest])
    size = max(abs(float(spread.mean)), float(spread.deviation) * (1e-3 if product else 1))
    wanted = float(np.clip(found.accuracy / size, spread.epsilon, _LOOSEST))
    fibers.add(np.arange(probe.dim), normal_quantile(anchor) if fibers.normal else anchor, 0)
    with np.errstate(all="ignore"):
        while np.isfinite(fibers.values).all():
            sizes = fibers.sizes() if product else np.full((probe.dim, 1), size)
            misfits = fibers.misfits(sizes)
            misfit = float(np.linalg.norm(misfits))
            if misfit > wanted and len(fibers.refine(misfits, wanted / len(misfits) ** 0.5, end - probe.run.count)):
                continue
            train = (_product if product else _sum)(fibers, height, fibers.gaps(sizes), size)
            if train and train.is_settled(probe.run.left):
                plan = found.plan(SortedNet(survey.importance), train, rate=_RESIDUAL_RATE)
                # The survey's few moves can miss an interaction, as on an indicator. The spread's points would not.
                fitted = train(normal_quantile(spread.points) if train.normal else spread.points)
                explains = np.std(spread.values - fitted) <= _UNEXPLAINED * spread.deviation
                yield Candidate(plan, certain=bool(explains) and misfit <= max(wanted, _CERTAIN))
            return


def _product(fibers: Fibers, height: float, gaps: NDArray[np.float64], size: float) -> Train | None:
    """From one line for each variable, all through a point where the integrand is `height`."""
    cores = np.ones((len(fibers.counts), 1, 1, 1))
    return Train.of(fibers, fibers.values / height, cores, np.array([height]), gaps, 0.0, "product")


def _sum(fibers: Fibers, height: float, gaps: NDArray[np.float64], size: float) -> Train | None:
    """The same for a sum, whose gaps are relative to `size`."""
    bases = np.concatenate([np.ones_like(fibers.values), fibers.values - height], axis=2)
    cores = [_ADDING] * (len(fibers.counts) - 1) + [_ADDING[:, :, 1:]]
    return Train.of(fibers, bases, cores, np.array([1, height]), gaps, size, "sum")
