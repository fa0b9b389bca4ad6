"""Fitting a mixture to weighted points by EM, changing only what that many points can tell from noise."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.auto.locate.terrain import Draw, effective_size
from evenly.integrate.auto.maps.mixture import Component, Mixture, log_sum

MOST_COMPONENTS = 16
#: No component's share is under this, over their number: a region that is seldom visited gives rare large weights.
LEAST_SHARE = 0.2
_FEWEST_EFFECTIVE, _FOR_EACH_VARIABLE, _EFFECTIVE_SHARE = (
    12,
    4,
    0.2,
)  # Weights are tempered until so many points, and that share, count.
_HEAVIER = 3  # What needs fitting is no normal law, and gets tails so many times as heavy.
_MOST_POINTS = 1500  # More are thinned out by their weights.
_ITERATIONS = 5
_FEWEST_MEMBERS = 3
_SIGNIFICANT = 1.1  # On the edges of the Marchenko-Pastur law, which noise alone keeps the eigenvalues within.
_FEW_VARIABLES = 4  # In more, a tempered sample's typical width is the proposal's and not the mass's.
_WIDENING = 1.2  # Over the dimension: the most that all the other deviations gain in one round.
_NARROWING = 0.1  # The most that a deviation shrinks in one round.


@dataclass(frozen=True)
class Cloud:
    """Points with weights that sum to 1. If `tempered`, they stand for a law between the proposal and the mass."""

    points: NDArray[np.float64]
    weights: NDArray[np.float64]
    tempered: bool

    @staticmethod
    def of(draws: list[Draw], rng: np.random.Generator) -> "Cloud":
        """The weights are against all the draws' proposals together (Cornuet et al. 2012), and tempered if uneven."""
        points = np.concatenate([draw.points[draw.heights > -np.inf] for draw in draws])
        logs = np.concatenate([draw.log_weights[draw.heights > -np.inf] for draw in draws])
        if len(draws) > 1:
            heights = np.concatenate([draw.heights[draw.heights > -np.inf] for draw in draws])
            proposals = [d.source.log_density(points) + math.log(len(d.points)) for d in draws if d.source]
            logs = heights - log_sum(np.array(proposals))
        wanted, power = (
            min(max(_FEWEST_EFFECTIVE, _FOR_EACH_VARIABLE * points.shape[1]), _EFFECTIVE_SHARE * len(logs)),
            1.0,
        )
        while effective_size(logs * power) < wanted:
            power *= 0.85
        weights = np.exp(power * (logs - logs.max()))
        # Light points are kept by chance and made heavier, which leaves the weights unbiased.
        floor = weights.sum() / _MOST_POINTS / 2
        kept = weights > floor * rng.random(len(weights))
        weights = np.maximum(weights[kept], floor)
        return Cloud(points[kept], weights / weights.sum(), power < 1)

    @property
    def size(self) -> float:
        return 1 / float(self.weights @ self.weights)


def refit(mixture: Mixture, cloud: Cloud, rng: np.random.Generator) -> Mixture:
    """The mixture moved onto the cloud, with twice the components for as long as Akaike's criterion gains."""
    best, score = _fitted(mixture, cloud)
    while (count := len(best.components)) < MOST_COMPONENTS and cloud.size > 4 * _FEWEST_MEMBERS * count:
        larger, gained = _fitted(_seeded(best, cloud, min(count, MOST_COMPONENTS - count), rng), cloud)
        if gained <= score or len(larger.components) <= count:
            break
        best, score = larger, gained
    return best


def _seeded(mixture: Mixture, cloud: Cloud, count: int, rng: np.random.Generator) -> Mixture:
    """More components, at points that are far from the present ones, as in k-means++."""
    components = list(mixture.components)
    logs = np.array([each.log_density(cloud.points) - each.log_density(each.mean[None]) for each in components])
    owners, distances = logs.argmax(axis=0), -logs.max(axis=0)
    for _ in range(count):
        chances = cloud.weights * (distances - distances.min()) ** 2
        if not chances.sum() > 0:
            break
        k = rng.choice(len(chances), p=chances / chances.sum())
        components.append(new := replace(mixture.components[owners[k]], mean=cloud.points[k]))
        distances = np.minimum(distances, new.log_density(new.mean[None]) - new.log_density(cloud.points))
    # A seed is one point with all its noise, so it starts as the mean of the points that lie most its way.
    centre = cloud.weights @ cloud.points
    for k in range(len(mixture.components), len(components)):
        along = (cloud.points - centre) @ (components[k].mean - centre)
        weights = cloud.weights * (along >= np.quantile(along, 1 - 1 / (2 * len(components))))
        if len(centre) > _FEW_VARIABLES:
            components[k] = replace(components[k], mean=weights @ cloud.points / weights.sum())
    return Mixture.of(components, np.ones(len(components)))


def _fitted(start: Mixture, cloud: Cloud) -> tuple[Mixture, float]:
    """The fit, and its mean log density less what it owes to noise. Each step starts from the shapes in `start`."""
    origins, mixture, cost = list(start.components), start, 0.0
    dim = cloud.points.shape[1]
    for iteration in range(_ITERATIONS if len(origins) > 1 else 1):
        logs = mixture.log_densities(cloud.points)
        memberships = np.exp(logs - log_sum(logs)) * cloud.weights
        masses = memberships.sum(axis=1)
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(masses**2 / (memberships**2).sum(axis=1))
        # A component with hardly a point stays as it is, unless it has next to no mass either.
        kept = np.flatnonzero(masses > 1e-4 * masses.max())
        origins = [origins[k] for k in kept]
        reshape = len(start.components) == 1 or iteration == _ITERATIONS - 1 or dim <= 2 * _FEW_VARIABLES
        fits = [
            _moved(origin, cloud, memberships[k] / masses[k], sizes[k], reshape)
            for origin, k in zip(origins, kept, strict=True)
        ]
        mixture = Mixture.of(fits, masses[kept], LEAST_SHARE)
        numbers = [dim + len(fit.scales) * (dim - (len(fit.scales) - 1) / 2) * fit.tails.any() for fit in fits]
        cost = float(np.sum(masses[kept] * np.minimum(numbers / np.maximum(sizes[kept], 1), 2 * dim)))
    return mixture, float(cloud.weights @ mixture.log_density(cloud.points)) - cost


def _moved(old: Component, cloud: Cloud, weights: NDArray[np.float64], size: float, reshape: bool) -> Component:
    dim = len(old.mean)
    if size < _FEWEST_MEMBERS and not cloud.tempered:
        return old
    members = weights > 1e-3 * weights.max()
    weights, white = weights[members] / weights[members].sum(), (cloud.points[members] - old.mean) @ old.root(-1)
    shift, root = weights @ white, old.root()
    white -= shift
    # James and Stein's shrinkage: the noise in the shift has the squared length dim / size.
    noise = float(weights @ (white**2).sum(axis=1)) / size
    mean = old.mean + max(0, 1 - noise / (shift @ shift + 1e-300)) * shift @ root
    if not reshape or size < dim / 2 + _FEWEST_MEMBERS:
        return Component.of(mean, old.axes, old.scales, _HEAVIER) if old.rest == 1 else replace(old, mean=mean)
    variances, turn = np.linalg.eigh((white.T * weights) @ white)
    bulk = max(float(np.median(variances)), 1) if cloud.tempered and dim > _FEW_VARIABLES else 1
    spread, deviations = _SIGNIFICANT * math.sqrt((dim + 2) / size), np.sqrt(np.maximum(variances, 0))
    narrow, wide = deviations < 1 - spread, deviations > (1 + spread) * math.sqrt(bulk)
    # Noise pushes an eigenvalue that stands out further still.
    factors = np.where(narrow, deviations / math.sqrt(max(1 - dim / size, 0.25)), 1)
    factors = np.where(wide, deviations / math.sqrt(bulk * (1 + dim / size)), np.clip(factors, _NARROWING, 1))
    # The others are too noisy one by one, but their mean is not.
    if (others := ~(narrow | wide)).any() and (common := math.sqrt(variances[others].mean())) > 1 + spread / dim:
        factors[others] = min(common, 1 + _WIDENING / dim)
    _, scales, axes = np.linalg.svd((turn * factors).T @ root)
    return Component.of(mean, axes, np.maximum(scales, 1e-15), _HEAVIER)
