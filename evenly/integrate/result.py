"""The result of an integration."""

import html
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.calling import numeric
from evenly.integrate.layout import Layout
from evenly.integrate.notation import count_of, plus_minus
from evenly.integrate.uncertainty import Uncertainty


class IntegrationWarning(UserWarning):
    """A result is not what was asked for; the message says what to change."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """An integral with its error bar. Numbers are arrays when the integrand's values are.

    It prints as `value ± error`, to the digits that mean something.
    """

    #: The estimate.
    value: Any
    #: The half-width of the confidence interval, rounding included; NaN if the rule gives none.
    error: Any
    #: (value - error, value + error); for complex values, two corners of the square around that disc.
    interval: tuple[Any, Any]
    #: The standard error of `value`.
    stderr: Any
    #: The evaluations that were spent, those of the pilot and the audit included.
    n_evals: int
    #: False if a tolerance was missed, the run was interrupted, or the error bar cannot be believed.
    converged: bool
    #: The name of the method that gave the value.
    method: str
    #: Passing this as `rng` repeats the run.
    seed: int | None
    #: The probability that `interval` is meant to have of holding the integral.
    confidence: float
    #: What was done, and what to change if the result has not converged.
    message: str
    #: The logarithm of |value|. It holds where that is outside the range of doubles.
    log_value: Any
    #: Likewise the logarithm of `error`, which is not the error of `log_value`.
    log_error: Any
    #: With `derivative_bounds`, the root-mean-square error that they guarantee; otherwise None.
    bound: float | None = None
    #: Each variable's estimated share of the variation, if a pilot measured it. The shares sum to 1.
    #: They are rough: to rank variables, use `sobol_indices`.
    importance: NDArray[np.float64] | None = None
    #: The rule that was fitted, if any: pass it as `rule` to integrate a similar function with no pilot.
    rule: Any = field(default=None, repr=False)
    #: The figures behind `converged`, for a sampled result. The manual explains each.
    diagnostics: dict[str, Any] = field(default_factory=dict)
    #: (evaluations, value, error) after each round of sampling with the chosen rule, its trials in the pilot included.
    history: tuple[tuple[int, Any, Any], ...] = field(default=(), repr=False)
    _uncertainty: Uncertainty | None = field(default=None, repr=False)
    _layout: Layout | None = field(default=None, repr=False)

    def apply(self, function: Callable[[Any], Any]) -> "Result":
        """The result for a smooth function of `value`. Its bar respects the correlation of the components.

        >>> r = evenly.integrate(lambda x: x ** [1, 2], 1, rng=0)
        >>> round(r.apply(lambda moments: moments[1] - moments[0] ** 2).value, 4)
        0.0833
        """

        def numbers(value: Any) -> NDArray[Any]:
            return numeric(function(plain(value)))

        value = numbers(self.value)
        with np.errstate(all="ignore"):
            found = (self._uncertainty or Uncertainty.bounded_by(self.error)).through(numbers, np.array(self.value))
        warning = ""
        if np.isfinite(self.error).all() and not np.isfinite(value + found.error).all():
            warning = " The function is not finite across the error bar. Integrate to a tighter tolerance first."
            warnings.warn(warning.strip(), IntegrationWarning, stacklevel=2)
        same = {name: getattr(self, name) for name in ("n_evals", "method", "seed", "confidence", "diagnostics")}
        verdict = {"converged": self.converged and not warning, "message": self.message + warning}
        stderr = found.stderr if len(found.deviations) else found.error * np.nan
        return make_result(value, found.error, stderr, uncertainty=found, **same, **verdict)

    def __str__(self) -> str:
        if np.ndim(self.value) or not 700 < abs(self.log_value) < math.inf:
            return plus_minus(self.value, self.error)
        exponent = math.floor(self.log_value / math.log(10))
        mantissa, error = (
            math.exp(min(log - exponent * math.log(10), 700)) for log in (self.log_value, self.log_error)
        )
        digits, bar, rest = plus_minus(math.copysign(mantissa, self.value.real), error).partition(" (")
        return f"({digits})e{exponent:+}{bar}{rest}"

    def __repr__(self) -> str:
        state = "" if self.converged else ", not converged"
        state += "" if self.bound is None else f", RMS error at most {self.bound:.2g}"
        return f"{self}  ({count_of(self.n_evals)} evaluations{state})"

    def _repr_html_(self) -> str:
        rows = "".join(
            f'<tr><th style="text-align:right;vertical-align:top">{name}</th>'
            f'<td style="text-align:left;max-width:45em;white-space:pre-wrap">{html.escape(text)}</td></tr>'
            for name, text in self._facts().items()
        )
        return f"<table>{rows}</table>"

    def _facts(self) -> dict[str, str]:
        """The result in words, for a notebook or a page."""
        level = f", {100 * self.confidence:g}% confidence" if self.method != "mdi" or self.diagnostics else ""
        facts = {"Integral": f"{self}{level if np.isfinite(self.error).all() else ''}"}
        facts |= {} if self.converged else {"Converged": "No"}
        facts |= {} if self.bound is None else {"Guarantee": f"RMS error at most {self.bound:.3g}"}
        facts |= {"Evaluations": count_of(self.n_evals), "Method": self.message}
        if self.importance is not None:
            leading = np.argsort(-self.importance, kind="stable")[:6]
            facts["Importance"] = ", ".join(f"x{j + 1} {self.importance[j]:.0%}" for j in leading)
        if self.diagnostics:
            facts["Diagnostics"] = ", ".join(filter(None, (_figure(*entry) for entry in self.diagnostics.items())))
        return facts | ({} if self.seed is None else {"Seed": str(self.seed)})

    def __float__(self) -> float:
        return float(self.value)

    def __complex__(self) -> complex:
        return complex(self.value)


def _figure(name: str, value: Any) -> str:
    """One of the diagnostics in words; nothing if it is empty, or in the message already."""
    if isinstance(value, dict):
        return ", ".join(f"{name} {entry:.2g} {key}" for key, entry in value.items())
    if not value or isinstance(value, str | list):
        return ""
    return name if value is True else f"{name.replace('_', ' ')} {value:{',' if isinstance(value, int) else '.2g'}}"


def make_result(value: Any, error: Any, stderr: Any, kind: Any = Result, **fields: Any) -> Any:
    """A result of this kind, with Python numbers for scalars and read-only arrays otherwise."""
    with np.errstate(all="ignore"):
        corner = error * (1 + 1j) if np.iscomplexobj(value) else error
        for name, size in (("log_value", value), ("log_error", error)):
            fields[name] = plain(fields[name] if name in fields else np.log(np.abs(size)))
        low, high, value, error, stderr = map(plain, (value - corner, value + corner, value, error, stderr))
    fields["history"] = tuple((count, *map(plain, rest)) for count, *rest in fields.get("history", ()))
    fields["_uncertainty"] = fields.pop("uncertainty", None)
    return kind(value=value, error=error, interval=(low, high), stderr=stderr, **fields)


def layout_of(result: Result) -> Layout | None:
    """Where its points went, if one rule placed them."""
    return result._layout  # noqa: SLF001


def plain(numbers: Any) -> Any:
    """A Python number, or a read-only array."""
    array = np.array(numbers)
    array.flags.writeable = False
    return array if array.ndim else array.item()
