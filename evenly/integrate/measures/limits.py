"""One limit of integration: a number, or a formula or function of the earlier coordinates."""

import contextlib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from evenly.integrate.formula.evaluate import Formula
from evenly.integrate.formula.parse import MAX_LENGTH, parse, point_names
from evenly.integrate.formula.tree import constant
from evenly.integrate.signatures import adapted, coordinates_taken
from evenly.runtime.checks import show


@dataclass(frozen=True)
class Limit:
    """From the earlier coordinates, of shape (n, j), to the limit in each row."""

    constant: float | None = None
    function: Callable[..., Any] | None = None
    vectorized: bool = True

    def __call__(self, earlier: NDArray[np.float64]) -> NDArray[np.float64]:
        count, j = earlier.shape
        if self.function is None:
            return np.full(count, self.constant, float)
        x = earlier.copy()  # The function may change it, or keep it.
        with np.errstate(all="ignore"):
            values = np.asarray(self.function(x) if self.vectorized else [self.function(row) for row in x])
        if values.shape not in ((), (count,), (count, 1)) or values.dtype.kind not in "biuf":
            raise ValueError(
                f"A limit of x{j + 1} must give one real number for each point, got {values.dtype} values of shape "
                f"{values.shape} for x of shape {x.shape}. Each row of x is a point, so x[:, 0] is x1."
            )
        return np.broadcast_to(values.reshape(-1), count).astype(float)


def read_limit(given: Any, trials: NDArray[np.float64], dim: int, vectorized: bool) -> Limit:
    """The limit that the user has `given`, checked on some rows of the earlier coordinates."""
    j = trials.shape[1]
    if isinstance(given, str):
        limit = _from_formula(given, j, dim)
        varies = j > 0 and isinstance(limit.function, Formula) and limit.function.tree.varies
    elif callable(given):
        limit, varies = _from_function(given, trials, vectorized), j > 0
    else:
        return _from_number(given, j)
    return limit if varies else _from_number(limit(trials)[0], j)


def _from_number(given: Any, j: int) -> Limit:
    with contextlib.suppress(TypeError, ValueError, OverflowError):
        if not np.iscomplexobj(given) and not math.isnan(value := float(given)):
            return Limit(value)
    raise ValueError(f"A limit of x{j + 1} must be a real number, a formula or a function, got {show(given)}.")


def _later(j: int, what: str) -> ValueError:
    allowed = "must be constant" if j == 0 else "may depend on x1 only" if j == 1 else f"may depend on x1 to x{j} only"
    return ValueError(f"The limits of x{j + 1} {allowed}, but {what}. Put the outermost variable first.")


def _from_formula(text: str, j: int, dim: int) -> Limit:
    """In the formula, `x` is the vector of the j earlier coordinates."""
    for number in re.findall(r"\bx(\d{1,9})\b", text[:MAX_LENGTH]):
        if int(number) > j:
            raise _later(j, f"{show(text)} names x{number}")
    try:
        tree = parse(text, point_names(j) | {"d": constant(dim)})
    except ValueError as error:
        raise ValueError(
            f"In the limit {show(text)} of x{j + 1}, where x holds the earlier variables: {error}"
        ) from None
    if tree.size not in (None, 1):
        raise ValueError(f"The limit {show(text)} of x{j + 1} has {tree.size} values. It must have one, as sum(x) has.")
    return Limit(function=Formula(tree))


def _from_function(given: Callable[..., Any], trials: NDArray[np.float64], vectorized: bool) -> Limit:
    j = trials.shape[1]
    if (taken := coordinates_taken(given, ())) not in (None, j):
        raise _later(j, f"a function there takes {taken} arguments, and not one array or one for each of those")
    if not vectorized:
        with contextlib.suppress(IndexError):  # Then it is written for arrays, although f is not.
            limit = Limit(function=adapted(given, (), j, False)[0], vectorized=False)
            limit(trials)
            return limit
    function = adapted(given, (), j, True)[0]
    limit = Limit(function=function)
    try:
        together = limit(trials)
    except IndexError as error:
        raise _later(j, f"a function there asked for more ({error})") from error
    except TypeError as error:
        error.add_note(
            f"A limit of x{j + 1} got an array of shape {trials.shape}. For one point, set vectorized=False."
        )
        raise
    # One number for all the rows is right for `lambda x: 0`, and wrong for `lambda x: x.sum()`.
    if len(set(together)) == 1 and not np.allclose(limit(trials[-1:]), together[-1], rtol=1e-9, atol=0):
        raise ValueError(
            f"A limit of x{j + 1} gave one number for {len(trials)} points together, and another for the last alone. "
            "Each row of x is a point, so write x.sum(axis=1), or set vectorized=False."
        )
    return limit
