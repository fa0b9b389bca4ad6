"""The Subtract stage: giving evaluations to the fits for as long as their misfits promise to repay them."""

import math
from dataclasses import dataclass, field

import numpy as np

from evenly.integrate.auto.controls.fit import Fit
from evenly.integrate.auto.evidence.findings import Candidate
from evenly.integrate.auto.race import AIM, STOPPING_REPLICATES, Race
from evenly.integrate.session import Run

_WASTE = 0.1  # Of what the run would spend without a fit: the most that goes to fits that promise nothing.
_FIRST_SHARE, _MOST_FIRST = 1 / 8, 512  # Of that, for each fit's first step; and in evaluations.
_GROWTH = 0.6  # Each further step adds this share of what the fit has had.
_MOST_SHARE, _MOST = 0.8, 2**21  # Of the budget, since the residual must be sampled too; and in evaluations.
_EVENNESS = 0.5  # Even points do about this much better than random ones on a residual, which is rough.
_SPEEDING_UP = 1.2  # On the order that a misfit has shown so far, since most fall faster than any power.
_WORTH_A_TRIAL = 10  # A fit enters the race if its forecast error is within this factor of the leader's.
# To a tolerance, fitting takes about the time of so many evaluations of a cheap integrand; or if f takes one point
# at a time, of so many solves.
_LEAST_EVALUATIONS, _LEAST_SOLVES = 2**15, 2**10
_FEWEST_FINAL = 512  # The points that a residual is sampled at, however small it is.


@dataclass(eq=False)
class _Progress:
    """A fit, with the logarithms of its cost and of its outlook after each step."""

    fit: Fit
    spent: int = 0
    granted: int = 0
    trail: list[tuple[float, float]] = field(default_factory=list)

    @property
    def cost(self) -> int:
        return self.spent + self.fit.owed

    @property
    def order(self) -> float:
        """The power of the cost with which the misfit has fallen over the last few steps."""
        if self.fit.finished or len(self.trail) < 2:
            return 0.0
        (first, before), (last, after) = self.trail[-3:][0], self.trail[-1]
        return _SPEEDING_UP * max(before - after, 0) / max(last - first, math.log1p(_GROWTH))

    def step(self, run: Run, evaluations: int) -> None:
        before, self.granted = run.count, self.cost + evaluations
        self.fit.grow(evaluations)
        self.spent += run.count - before
        if self.cost and self.fit.outlook < math.inf:
            self.trail.append((math.log(self.cost), math.log(max(self.fit.outlook, 1e-300))))


def subtract(run: Run, race: Race, fits: list[Fit]) -> None:
    """Grow the fits, and enter the best in the race if it has a chance."""
    usual = race.leader_cost()
    if not fits or usual < (_LEAST_EVALUATIONS if run.problem.vectorized and not run.goal.fixed else _LEAST_SOLVES):
        return
    trial, start, most = _WASTE * usual, run.count, min(int(_MOST_SHARE * run.left), _MOST)
    everyone = [_Progress(fit) for fit in fits]
    for each in everyone:
        each.step(run, int(min(_FIRST_SHARE * trial, _MOST_FIRST, trial / len(fits))))
    while growing := [each for each in everyone if not each.fit.finished]:
        room = most - (run.count - start)
        now, later = ({each: _price(run, each, room, ahead) for each in everyone} for ahead in (False, True))
        leader = race.leader_price()
        best = min(growing, key=lambda each: (len(each.trail) >= 2, later[each] if each.trail[1:] else each.granted))
        promising = later[best] < min(leader, *now.values())
        if not promising:
            if min(now.values()) < leader and len(best.trail) >= 2 and best is min(now, key=now.__getitem__):
                break  # It has won, and has had all that is good for it.
            best = min(growing, key=lambda each: each.granted) if min(now.values()) >= leader else best
            room = min(room, int(trial) - (run.count - start))
        wanted = max(int((1 + _GROWTH) * best.granted) - best.cost, 1)
        if (evaluations := min(wanted, room - best.fit.owed)) < wanted / 4:
            break
        best.step(run, evaluations)
        if evaluations < wanted:
            break
    best = min(everyone, key=lambda each: _price(run, each, 0, False))
    if _price(run, best, 0, False) < race.leader_price() + math.log(_WORTH_A_TRIAL) and (plan := best.fit.plan()):
        race.enter(Candidate(plan))


def _price(run: Run, progress: _Progress, room: int, ahead: bool) -> float:
    """What `Race.leader_price` would be for this fit: as it is, or after the best number of further evaluations."""
    fit, goal = progress.fit, run.goal
    if not fit.misfit < math.inf:
        return math.inf
    more = np.linspace(0, max(room - fit.owed, 0), 65)[1:] ** 2 / max(room - fit.owed, 1) if ahead else np.zeros(1)
    logs = math.log(max(_EVENNESS * fit.misfit, 1e-300)) - progress.order * np.log1p(more / max(progress.cost, 1))
    if goal.fixed:
        return float(np.min(logs - np.log(np.maximum(run.left - fit.owed - more, 1)) / 2))
    samples = np.maximum(STOPPING_REPLICATES * np.exp(2 * np.minimum(logs - AIM, 300)), _FEWEST_FINAL)
    return float(np.log(fit.owed + more + samples).min())
