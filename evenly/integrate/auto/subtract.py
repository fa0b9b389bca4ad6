"""The Subtract stage: giving evaluations to the fits for as long as their misfits promise to repay them."""

import math
from dataclasses import dataclass, field

import numpy as np

from evenly.integrate.auto.cells.apex import MAX_APEX_DIM
from evenly.integrate.auto.controls.fit import Fit
from evenly.integrate.auto.evidence.findings import Candidate
from evenly.integrate.auto.race import AIM, STOPPING_REPLICATES, Race
from evenly.integrate.session import Run

_WASTE = 0.1  # Of what the run would spend without a fit: the most that goes to fits that promise nothing.
_FIRST_SHARE, _MOST_FIRST = 1 / 8, 512  # Of that, for each fit's first step; and in evaluations.
_GROWTH = 0.6  # Each further step adds this share of what the fit has had.
_MOST_SHARE, _MOST = 0.8, 2**21  # Of the budget, since the residual must be sampled too; and in evaluations.
_EVENNESS = 0.5  # Even points do about this much better than random ones on a residual, which is rough.
_STUCK = 8  # A fit that has been granted so many times what it has used can do no more.
_LATEST_START = 0.4  # Of the trial. A fit that needs more for its first figure could never show a trend.
_CAUTION = 2  # Its counterpart for a tolerance, where a fit that stops too soon cannot be taken up again.
_MARGIN, _COST_MARGIN = 3, 1.5  # By which a forecast must beat the leader's error, or its cost: misfits flatter.
_WORTH_A_TRIAL = 10  # A fit enters the race if its forecast error is within this factor of the leader's.
# To a tolerance, fitting takes about the time of so many evaluations of a cheap integrand; or if f takes one point
# at a time, of so many solves.
_LEAST_EVALUATIONS, _LEAST_SOLVES = 2**17, 2**10
_INSISTING = 2**15  # The least trial where a fit is wanted whatever it costs.
_FEWEST_FINAL = 512  # The points that a residual is sampled at, however small it is.


@dataclass(eq=False)
class _Progress:
    """A fit, with the logarithms of its cost and of its outlook after each step."""

    fit: Fit
    spent: int = 0
    granted: int = 0
    #: Whether it could do nothing with the last that there was to give.
    starved: bool = False
    trail: list[tuple[float, float]] = field(default_factory=list)

    @property
    def order(self) -> float:
        """The power of the cost with which the misfit has fallen over the last few steps."""
        if self.fit.finished or len(self.trail) < 2:
            return 0.0
        (first, before), (last, after) = self.trail[-3:][0], self.trail[-1]
        return max(before - after, 0) / max(last - first, math.log1p(_GROWTH))

    @property
    def wanted(self) -> int:
        """The evaluations of its next step."""
        return max(math.ceil((1 + _GROWTH) * self.granted) - self.spent, 1)

    def may_grow(self, trial: int) -> bool:
        stuck = self.granted > _STUCK * max(self.spent, _MOST_FIRST)
        done = self.fit.finished or self.starved
        return not done and (not stuck if self.trail else self.wanted < _LATEST_START * trial)

    def is_owed(self, room: int) -> bool:
        """Whether it has yet to get what it is owed, and `room` lets it have half of that at least."""
        return room > 0 and self.spent < self.fit.owed < 2 * (self.spent + room)

    def step(self, run: Run, evaluations: int) -> None:
        before, short, self.granted = run.count, evaluations < self.wanted, self.spent + evaluations
        self.fit.grow(evaluations)
        self.starved = short and run.count == before
        self.spent += run.count - before
        if run.count > before and self.fit.outlook < math.inf:  # One that waits for a larger grant has shown nothing.
            self.trail.append((math.log(self.spent), math.log(max(self.fit.outlook, 1e-300))))


def subtract(run: Run, race: Race, fits: list[Fit], insist: bool = False) -> str:
    """Grow the fits, and enter the best in the race if it has a chance. With `insist`, it wins whatever its misfit.

    The result is the doubt of any fit that has found the integral to diverge.
    """
    least = _LEAST_EVALUATIONS if run.problem.vectorized and not run.goal.fixed else _LEAST_SOLVES
    least = min(least, int(_MOST_SHARE * run.left))  # A leader that needs the whole budget may miss the tolerance.
    if not fits:
        return ""
    cheap = not insist and race.leader_costs_under(least)
    # A pole makes the leader's cost far higher than forecast, and in few variables cells can cure it.
    suspect = cheap and race.is_spiked and run.problem.measure.inputs <= MAX_APEX_DIM
    if cheap and not suspect:
        return ""
    everyone, usual = [_Progress(fit) for fit in fits], least if suspect else race.leader_cost()
    trial = min(max(usual, _INSISTING), run.left / 2) if insist else _WASTE * usual
    trial *= max(fit.lateness for fit in fits) if run.goal.fixed and not insist else 1
    _grow(run, everyone, race.leader_price(), int(trial))
    best = min(everyone, key=lambda each: _price(run, each, 0))
    limit = math.inf if insist else race.leader_price() + math.log(_WORTH_A_TRIAL)
    if _price(run, best, 0) < limit and (plan := best.fit.plan()):
        race.enter(Candidate(plan, certain=insist))
    return next((fit.doubt for fit in fits if fit.doubt), "")


def _grow(run: Run, everyone: list[_Progress], leader: float, trial: int) -> None:
    """Share `trial` evaluations among the fits, and give more to the one that promises to beat the `leader`'s price."""
    end, trial_end = run.count + min(int(_MOST_SHARE * run.left), _MOST), run.count + trial
    to_beat = leader - math.log(_MARGIN if run.goal.fixed else _COST_MARGIN)
    for each in everyone:
        each.step(run, int(min(_FIRST_SHARE * trial, _MOST_FIRST, trial / len(everyone))))
    while growing := [each for each in everyone if each.may_grow(trial)]:
        achieved = min(_price(run, each, 0) for each in everyone)
        promises = {each: _price(run, each, end - run.count) for each in growing if each.trail[1:]}
        favourite = min(promises, key=promises.__getitem__, default=None)
        promising = favourite is not None and promises[favourite] < min(to_beat, achieved)
        # A slow start says little, so each has its turn until one has won.
        neediest = min(growing, key=lambda each: each.granted / each.fit.prospects)
        owed = next((each for each in growing if each.is_owed(end - run.count)), None)
        if achieved > to_beat and owed:
            owed.step(run, min(owed.wanted, end - run.count))
        elif achieved > to_beat and (neediest.wanted / (1 if promising else 2) < trial_end - run.count):
            neediest.step(run, min(neediest.wanted, trial_end - run.count))
        elif favourite and promising and end - run.count > favourite.wanted / 4:
            favourite.step(run, min(favourite.wanted, end - run.count))
        elif achieved < to_beat and (young := [each for each in growing if not each.trail[1:] and each.trail]):
            young[0].step(run, min(young[0].wanted, end - run.count))
        else:
            return


def _price(run: Run, progress: _Progress, room: int) -> float:
    """What `Race.leader_price` would be for this fit: after the best number of further evaluations within `room`."""
    fit, goal = progress.fit, run.goal
    if not fit.misfit < math.inf:
        return math.inf
    more = np.linspace(0, 1, 65)[1:] ** 2 * max(room, 0)
    growth = np.log1p(more / max(progress.spent, 1))
    fall = progress.order * (np.expm1(fit.speeding * growth) / fit.speeding if fit.speeding else growth)
    logs = math.log(max((_EVENNESS if goal.fixed else _CAUTION) * fit.misfit, 1e-300)) - fall
    if goal.fixed:
        return float(np.min(logs - np.log(np.maximum(run.left - more, 1)) / 2))
    samples = np.maximum(STOPPING_REPLICATES * np.exp(2 * np.minimum(logs - AIM, 300)), _FEWEST_FINAL)
    return float(np.log(more + samples).min())
