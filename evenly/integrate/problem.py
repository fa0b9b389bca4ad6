"""The user's integrand together with its measure, and what to do where it fails."""

import enum
import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import (
    LAYOUT,
    IntegrandError,
    LayoutError,
    call,
    call_around_failures,
    joined,
    point_text,
    require_same_shape,
)
from evenly.integrate.formula import parse
from evenly.integrate.formula.evaluate import Formula
from evenly.integrate.meaning import Meaning
from evenly.integrate.measures.base import Measure, Sample
from evenly.integrate.measures.resolve import resolve_measure
from evenly.integrate.signatures import adapted, coordinates_taken, is_native
from evenly.runtime.checks import show

_OUTLYING = 1e-3  # Of a finite side. A failure further from every face than this is an error at once.


class Failures(enum.Enum):
    """What to make of NaN, infinity or an exception from the integrand."""

    RAISE = enum.auto()
    #: Where it is next to a face or may be far out, count the point as a zero, for the audit to judge.
    SPARE_OUTLYING = enum.auto()
    PASS_ON = enum.auto()


@dataclass(frozen=True)
class Problem:
    """An integrand and the measure to integrate it against."""

    f: Callable[..., Any]
    measure: Measure
    vectorized: bool = True
    meaning: Meaning = field(default_factory=Meaning)

    @staticmethod
    def of(
        f: Any,
        dim: int | None,
        bounds: Any,
        measure: Any,
        vectorized: bool = True,
        implied_dim: int | None = None,
        args: Any = (),
    ) -> "Problem":
        """The problem that the arguments of `integrate` describe."""
        sympy, args = sys.modules.get("sympy"), args if isinstance(args, tuple) else (args,)
        if args and (isinstance(f, str) or (sympy is not None and isinstance(f, sympy.Basic))):
            raise ValueError(f"args={show(args)} goes with a function. Write the numbers into the formula.")
        if isinstance(f, str):
            resolved = resolve_measure(dim, bounds, measure, implied_dim or parse.implied_dimension(f), vectorized)
            return Problem(Formula(parse.parse(f, parse.point_names(resolved.dim))), resolved)
        if sympy is not None and isinstance(f, sympy.Basic):
            from evenly.integrate.formula import symbolic

            resolved = resolve_measure(dim, bounds, measure, implied_dim or symbolic.implied_dimension(f), vectorized)
            return Problem(Formula(symbolic.convert(f, resolved.dim)), resolved)
        if not callable(f) and not is_native(f):
            raise TypeError(f"f must be a function, a formula or a SymPy expression, got {show(f)}.")
        resolved = resolve_measure(dim, bounds, measure, implied_dim or coordinates_taken(f, args), vectorized)
        function, at_once = adapted(f, args, resolved.dim, bool(vectorized))
        return Problem(function, resolved, at_once)

    def values(self, sample: Callable[[], Sample], strict: bool = True, log_unit: float = 0) -> NDArray[Any]:
        """weight * f(x) + offset for a fresh `sample()`, with shape (n, ...); all finite if `strict`."""
        return self.evaluate(sample, Failures.RAISE if strict else Failures.PASS_ON, log_unit)[0]

    def evaluate(
        self, sample: Callable[[], Sample], failures: Failures, log_unit: float
    ) -> tuple[NDArray[Any], NDArray[np.bool_] | None]:
        """The same, and the points that were spared, if any."""
        drawn, void = sample(), None
        with np.errstate(all="ignore"):
            raw = self._called(drawn.x, sample, failures)
            values = self.meaning.values(raw, drawn, log_unit)
            if failures is not Failures.PASS_ON and not np.isfinite(values).all():
                void = ~np.isfinite(values).reshape(len(values), -1).all(axis=1)
                self._require_spared(sample().x[void], raw[void], failures)
                values[~np.isfinite(values)] = 0
            if drawn.offset is not None:
                require_same_shape(drawn.offset.shape[1:], values.shape[1:])
                values = values + drawn.offset
        return values, void

    def guide(self, sample: Callable[[], Sample], level: Any) -> NDArray[np.float64]:
        """What the meaning gives a search to follow, with NaN where f fails."""
        drawn = sample()
        with np.errstate(all="ignore"):
            return self.meaning.guide(self._called(drawn.x, sample, Failures.PASS_ON), drawn, level)

    def _called(self, x: NDArray[np.float64], sample: Callable[[], Sample], failures: Failures) -> NDArray[Any]:
        try:
            return call(self.f, x, self.vectorized)
        except LayoutError:
            raise
        except Exception as error:
            return self._salvaged(sample().x, error, failures)  # f may have overwritten x.

    def _spared(self, x: NDArray[np.float64], failures: Failures) -> NDArray[np.bool_]:
        if failures is Failures.SPARE_OUTLYING and self.measure.bounded:
            return self.measure.face_distance(x) < _OUTLYING
        return np.full(len(x), failures is not Failures.RAISE)

    def _require_spared(self, x: NDArray[np.float64], raw: NDArray[Any], failures: Failures) -> None:
        for k in np.flatnonzero(~self._spared(x, failures))[:1]:
            bad = np.ravel(raw[k])[~np.isfinite(np.ravel(raw[k]))]
            what = f"f returned {bad[0]}" if len(bad) else "f times the volume element overflows"
            raise IntegrandError(f"{what} at x = {point_text(x[k])}. Make it finite there, or change the domain.")

    def _salvaged(self, x: NDArray[np.float64], error: Exception, failures: Failures) -> NDArray[Any]:
        """The values with NaN where f raises; or that exception, with a note on where."""
        ordinary = self.measure.sample(0.382 + 0.236 * (np.arange(self.measure.inputs)[None] * 0.618 % 1)).x
        [example] = call_around_failures(self.f, ordinary, self.vectorized, lambda *_: None)

        def failed(point: NDArray[np.float64], its_own: Exception) -> None:
            if example is not None and self._spared(point[None], failures)[0]:
                return
            raised = error if example is None else its_own
            raised.add_note(f"f raised this at x = {point_text(point)}.")
            if example is None and self.vectorized and isinstance(error, IndexError | TypeError | ValueError):
                raised.add_note(f"x had shape {x.shape}. {LAYOUT}")
            raise raised from raised.__cause__

        parts = call_around_failures(self.f, x, self.vectorized, failed)
        if example is None or all(part is not None for part in parts):  # It fails on several points, or by chance.
            error.add_note(f"x had shape {x.shape}. {LAYOUT}" if self.vectorized else "It did not happen again.")
            raise error
        return joined([example * np.nan if part is None else part for part in parts])
