"""From the arguments that choose a method to the function that carries it out."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from evenly.integrate.auto.pipeline import integrate_automatically
from evenly.integrate.auto.reuse import integrate_fitted
from evenly.integrate.driver import Outcome, drive
from evenly.integrate.guaranteed import integrate_with_bounds
from evenly.integrate.mdi.front import insist_on_iteration, try_iteration
from evenly.integrate.parts.interfaces import Step
from evenly.integrate.parts.plan import FittedRule, plan_of
from evenly.integrate.result import Result
from evenly.integrate.rules import Rule, given_rule
from evenly.integrate.session import Run
from evenly.randomize.named import randomization_name
from evenly.runtime.checks import choice

METHODS = ("auto", "sobol", "lattice", "mdi")


@dataclass(frozen=True)
class Method:
    """`name` tells its results from another method's in a checkpoint."""

    name: str
    carry_out: Callable[[Run], Outcome | Result]
    #: The maps that it is known to use.
    maps: tuple[Step, ...] = ()
    #: Its rule, if that is fixed.
    rule: Rule | None = None


@dataclass(frozen=True)
class _Request:
    dim: int
    method: str
    points: Any
    derivative_bounds: Any
    rule: Any
    randomize: str | None


def _fixed(request: _Request) -> Method:
    rule = given_rule(request.method, request.points, request.dim, request.randomize)
    return Method(rule.signature, functools.partial(drive, rule=rule), rule=rule)


def _fitted(request: _Request) -> Method:
    rule = request.rule
    if not isinstance(rule, FittedRule):
        raise TypeError(f"rule must be the `rule` of an earlier result, got {rule!r}. For a point set, use points.")
    if len(rule.importance) != request.dim:
        raise ValueError(f"The rule was fitted to {len(rule.importance)} variables, not {request.dim}. Leave it out.")
    return Method("rule", functools.partial(integrate_fitted, rule=rule), plan_of(rule).steps)


_WAYS: dict[str, Callable[[_Request], Method]] = {
    "auto": lambda _: Method("auto", lambda run: try_iteration(run) or integrate_automatically(run)),
    "mdi": lambda _: Method("method", insist_on_iteration),
    "rule": _fitted,
    "derivative_bounds": lambda request: Method(
        "derivative_bounds", lambda run: integrate_with_bounds(run, request.derivative_bounds)
    ),
    **dict.fromkeys(["sobol", "lattice", "points", "randomize"], _fixed),
}


def method_for(
    dim: int, method: str, points: Any = None, derivative_bounds: Any = None, rule: Any = None, randomize: Any = None
) -> Method:
    """The method that these arguments of `integrate` ask for, on `dim` uniform inputs."""
    request = _Request(
        dim, choice("method", method, METHODS), points, derivative_bounds, rule, randomization_name(randomize)
    )
    given = ["method"] * (method != "auto")
    given += [name for name in ("points", "derivative_bounds", "rule", "randomize") if vars(request)[name] is not None]
    if len(given) > 1 and given not in (["method", "randomize"], ["points", "randomize"]):
        raise ValueError(f"Give {given[0]} or {given[1]}, not both.")
    return _WAYS[given[0] if given and method == "auto" else method](request)
