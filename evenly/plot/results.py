"""Pictures of results."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from evenly.integrate.result import Result
from evenly.integrate.sensitivity.result import SobolIndices
from evenly.plot.canvas import axes
from evenly.runtime.checks import integer, show


def convergence(
    result: Result | Iterable[Result], *, exact: ArrayLike | None = None, label: str | None = None, ax: Any = None
) -> Any:
    """The error bar against evaluations: through one result's rounds, or across several results.

    With `exact`, the true error is drawn too. Of a vector, the largest component's is drawn.
    """
    results = list(result) if isinstance(result, Iterable) else [result]
    if not results or not all(isinstance(each, Result) for each in results):
        raise TypeError(f"convergence needs a result of integrate, or a list of them; got {show(result)}.")
    rounds = result.history if isinstance(result, Result) else [(r.n_evals, r.value, r.error) for r in results]
    rounds = sorted(rounds, key=lambda entry: entry[0])
    bars = np.array([np.max(error) for _, _, error in rounds])
    if not len(bars) or (exact is None and not (np.isfinite(bars) & (bars > 0)).any()):
        raise ValueError(
            f"This result, by the method {results[0].method!r}, has no rounds with an error bar. "
            "Sample the integrand with randomization, as method='sobol' does."
        )
    if rounds[-1][0] > 1e100:
        raise ValueError(f"An axis ends at 10^100 evaluations, and a result has {show(rounds[-1][0])}.")
    if exact is not None and np.shape(exact) not in ((), np.shape(rounds[0][1])):
        raise ValueError(f"exact must have the value's shape {np.shape(rounds[0][1])}, got {np.shape(exact)}.")
    counts, ax = np.array([float(count) for count, _, _ in rounds]), axes(ax)
    [line] = ax.loglog(counts, bars, "o-", label=_literal(label or "error bar"))
    if exact is not None:
        errors = [np.max(np.abs(np.subtract(value, exact))) for _, value, _ in rounds]
        name = _literal(f"{label}, true error" if label else "true error")
        ax.loglog(counts, errors, "x--", color=line.get_color(), label=name)
    if not any(each.get_gid() == "slope" for each in ax.lines) and bars[0] < np.inf:
        ends = np.array([counts[0] / 2, counts[-1] * 2])
        ax.loglog(ends, bars[0] * np.sqrt(counts[0] / ends), ":", color="0.5", label="Monte Carlo's slope", gid="slope")
    ax.set(xlabel="evaluations", ylabel="error")
    ax.tick_params(which="minor", labelbottom=False, labelleft=False)
    ax.grid(True, alpha=0.3)
    ax.legend()
    return ax


def importance(result: Result, *, names: Sequence[str] | None = None, top: int = 20, ax: Any = None) -> Any:
    """The `top` variables' shares of the variation, as the pilot estimated them."""
    if not isinstance(result, Result):
        raise TypeError(f"importance needs a result of integrate, got {show(result)}.")
    if (shares := result.importance) is None:
        raise ValueError(
            "This result had no pilot, so it has no importance. Integrate a Python function that varies, "
            "with method='auto' and a budget of at least 900."
        )
    if names is not None and len(names) != len(shares):
        raise ValueError(f"names must have an entry for each of the {len(shares)} variables, got {len(names)}.")
    order = np.argsort(-shares, kind="stable")[: integer("top", top, 1)]
    ax = axes(ax, (6.4, min(1.6 + 0.2 * len(order), 40)))
    ax.barh(range(len(order)), 100 * shares[order])
    ax.set_yticks(range(len(order)), [f"$x_{{{j + 1}}}$" if names is None else _literal(str(names[j])) for j in order])
    ax.set(xlabel="share of the variation, %", ylim=(len(order) - 0.5, -0.5))
    if len(order) < len(shares):
        ax.set_title(f"{len(order)} of {len(shares):,} variables, with {shares[order].sum():.0%} of the variation")
    return ax


def indices(found: SobolIndices, *, component: Any = (), top: int = 20, ax: Any = None) -> Any:
    """The first-order and total indices of the `top` variables, with their bars. A vector f needs a `component`."""
    if not isinstance(found, SobolIndices):
        raise TypeError(f"indices needs the result of sobol_indices, got {show(found)}.")
    shape, component = found.total_order.value.shape[:-1], component if isinstance(component, tuple) else (component,)
    if component not in np.ndindex(shape):
        raise ValueError(f"component must be an index into f's values, of shape {shape}; got {show(component)}.")
    order = np.argsort(-found.total_order.value[component], kind="stable")[: integer("top", top, 1)]
    ax = axes(ax, (6.4, min(1.6 + 0.35 * len(order), 40)))
    for offset, label, result in ((-0.2, "first order", found.first_order), (0.2, "total", found.total_order)):
        value, error = result.value[component][order], np.fmin(result.error[component][order], 1)
        ax.barh(np.arange(len(order)) + offset, value, 0.4, xerr=error, label=label, error_kw={"lw": 1, "capsize": 2})
    ax.set_yticks(range(len(order)), [_literal(found.names[j]) for j in order])
    ax.set(xlabel="share of the variance", ylim=(len(order) - 0.5, -0.5), xlim=(0, None))
    ax.legend(loc="lower right")
    if len(order) < len(found.names):
        ax.set_title(f"{len(order)} of {len(found.names):,}")
    return ax


def _literal(text: str) -> str:
    """A user's label, which Matplotlib must not read as mathematics."""
    return text.replace("$", r"\$")
