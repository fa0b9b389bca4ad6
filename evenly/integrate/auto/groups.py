"""A plan of its own for each group of a vector's components, so that a rough one does not hold the others back."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import call
from evenly.integrate.driver import Outcome
from evenly.integrate.estimate import EACH_COMPONENT, Estimate
from evenly.integrate.parts.plan import FittedRule, plan_of
from evenly.integrate.problem import Problem
from evenly.integrate.session import Run

Group = tuple[NDArray[np.bool_], Callable[[Run], Outcome]]

# The smoother group's share of a fixed budget, which costs the rough one a sixth in error; and the most of a cap.
_FIXED_SHARE, _CAPPED_SHARE = 1 / 4, 1 / 2
_SHOWN = 6  # Components that a message names.


@dataclass(frozen=True)
class _Picked:
    """The `chosen` components of the integrand. One alone is a number."""

    problem: Problem
    chosen: NDArray[np.bool_]

    def __call__(self, x: NDArray[np.float64]) -> Any:
        values = call(self.problem.f, np.atleast_2d(x), self.problem.vectorized)[:, self.chosen]
        return values.reshape(*x.shape[:-1], *_shape(self.chosen))


def _shape(chosen: NDArray[np.bool_]) -> tuple[int, ...]:
    return (count,) if (count := int(chosen.sum())) > 1 else ()


def in_groups(run: Run, groups: Sequence[Group], rough_guess: Estimate | None) -> Outcome:
    """The two groups' outcomes as one. If Ctrl-C stops the first, the second is left at the `rough_guess`."""
    outcomes, goal = [], run.goal
    for number, (chosen, way) in enumerate(groups):
        share = 1 if number else _FIXED_SHARE if goal.fixed else _CAPPED_SHARE
        rtol, atol, shift = (
            None if each is None else np.broadcast_to(each, chosen.shape)[chosen].reshape(_shape(chosen))
            for each in (goal.rtol, goal.atol, goal.shift)
        )
        its_goal = replace(goal, budget=int(share * run.left), rtol=rtol, atol=atol, shift=shift)
        outcomes.append(
            way(run.beside(replace(run.problem, f=_Picked(run.problem, chosen)), its_goal, f"group {number}"))
        )
        if outcomes[-1].interrupted and not number:
            if rough_guess is None:
                raise KeyboardInterrupt
            return Outcome([replace(rough_guess, spent=run.count)], "auto", "The pilot alone.", interrupted=True)
    masks, last = [chosen for chosen, _ in groups], outcomes[-1]
    merged = replace(_merged(masks, [each.history[-1] for each in outcomes]), spent=run.count)
    words = " ".join(f"{_named(chosen)}: {each.description}" for chosen, each in zip(masks, outcomes, strict=True))
    rules = tuple((chosen, each.rule) for chosen, each in zip(masks, outcomes, strict=True))
    rule = FittedRule(plan_of(last.rule), rules) if all(each.rule for each in outcomes) else last.rule
    return replace(last, history=[merged], trials=(), description=words, rule=rule)


def _named(chosen: NDArray[np.bool_]) -> str:
    places = [str(place[0] if len(place) == 1 else place) for place in np.argwhere(chosen)[:_SHOWN].tolist()]
    return f"Component{'s' * (len(places) > 1)} {', '.join(places)}{', ...' * (int(chosen.sum()) > _SHOWN)}"


def _merged(masks: list[NDArray[np.bool_]], parts: list[Estimate]) -> Estimate:
    """Each component keeps its bar, whatever its number of randomizations."""

    def scattered(values: list[Any], *leading: int) -> NDArray[Any]:
        out = np.zeros((*leading, *masks[0].shape), np.result_type(*values))
        for chosen, value in zip(masks, values, strict=True):
            out[..., chosen] = np.reshape(value, (*leading, -1))
        return out

    fields: dict[str, Any] = {name: scattered([getattr(part, name) for part in parts]) for name in EACH_COMPONENT}
    fields["unseen"] = scattered([part.error - part.rounding for part in parts])
    # Means whose covariance is that of independent groups: each varies in rows of its own.
    rows, means = sum(len(part.means) for part in parts), []
    for before, part in zip((0, len(parts[0].means)), parts, strict=True):
        count, deviations = len(part.means), np.zeros((rows, *part.means.shape[1:]), part.means.dtype)
        deviations[before : before + count] = part.means - part.means.mean(axis=0)
        means.append(part.value + deviations * math.sqrt(rows * (rows - 1) / max(count * (count - 1), 1)))
    return replace(
        max(parts, key=lambda part: part.replicates),
        **fields,
        count=sum(part.count for part in parts),
        means=scattered(means, rows),
        doubt=" ".join(filter(None, (part.doubt for part in parts))),
    )
