"""The form that integrates a formula, or finds its Sobol' indices."""

import re
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import evenly
from evenly.cli.integrate import box_limits
from evenly.cli.web.answer import Answer, command_line, keywords, png
from evenly.cli.web.form import ELSEWHERE, Form, FormError, blaming
from evenly.integrate.measures.resolve import resolve_measure
from evenly.integrate.problem import Problem
from evenly.integrate.result import layout_of
from evenly.plot.canvas import offscreen

MAX_DIM, MAX_EVALS, MAX_COMPONENTS = 10_000, 2**24, 100
DOMAINS = {"cube": "The unit cube", "box": "A box", "normal": "Standard normal variables"}
QUESTIONS = {"integral": "The integral", "indices": "Which variables matter: Sobol' indices"}
_LISTED = 10  # The variables whose indices are listed and drawn.
_LAST_DIGIT = 1e-4  # Of the indices as they are listed.


def read(fields: Any) -> dict[str, Any]:
    """The fields' values, checked against the limits. Formulas are left for the job to read."""
    with Form(fields) as form:
        values = form.values
        form.text("formula", "Give a formula, such as exp(-sum(x**2)).")
        form.count("dim", "The dimension", 1, MAX_DIM)
        form.choice("domain", DOMAINS)
        if values["domain"] == "box":
            form.text("bounds", "Give the limits, such as 0:pi,0:inf.")
        form.choice("question", QUESTIONS, "integral")
        if values["question"] == "integral":
            form.tolerance("rtol")
        form.tolerance("atol")
        form.seed()
    return values


def work(values: dict[str, Any]) -> Answer:
    """Answer the question."""
    formula, dim, bounds, normal = values["formula"], values["dim"], values.get("bounds"), values["domain"] == "normal"
    with Form({}) as form:
        with form.field("bounds"):
            resolve_measure(dim, limits := box_limits([bounds]) if bounds else None, None, None)
        with form.field("formula"):
            size = Problem.of(formula, dim, None, None).f.tree.size or 1  # type: ignore[attr-defined]
            if size > MAX_COMPONENTS:
                raise ValueError(f"The formula has {size:,} values, and the limit is {MAX_COMPONENTS}. Use sum(...).")
    goal = {name: values[name] for name in ("rtol", "atol") if name in values} | {"max_evals": MAX_EVALS}
    verb, function, present = _WAYS[values["question"]]
    with blaming({"formula": ""}), warnings.catch_warnings(action="ignore"):  # The message has the warning.
        measure = evenly.Gaussian(dim) if normal else None
        result = getattr(evenly, function)(formula, dim, bounds=limits, measure=measure, rng=values["seed"], **goal)
    facts, files = present(result)
    command = command_line(verb, formula, dim=dim, bounds=bounds, normal=normal, **goal, seed=values["seed"])
    where = [f"measure=evenly.Gaussian({dim})" if normal else str(dim)]
    # An inf inside quotes is part of a formula, and stays.
    where += [re.sub(r"('[^']*')|inf", lambda found: found[1] or 'float("inf")', f"bounds={limits}")] * bool(bounds)
    arguments = ", ".join([repr(formula), *where, *keywords(goal | {"rng": values["seed"]})])
    return Answer(facts, command, f"import evenly\n\nresult = evenly.{function}({arguments})", files)


def _integral(result: evenly.Result) -> tuple[dict[str, str], dict[str, bytes]]:
    files = {}
    if len(result.history) > 1 and np.all(result.error > 0):
        files["picture.png"] = png(evenly.plot.convergence(result, ax=offscreen((5.6, 3.6))))
    if layout_of(result):
        files["samples.png"] = png(evenly.plot.samples(result, n=1024, ax=offscreen((5.6, 4.6))))
    return result._facts(), files


def _indices(found: evenly.SobolIndices) -> tuple[dict[str, str], dict[str, bytes]]:
    first, total = found.first_order, found.total_order
    if total.value.ndim > 1:
        raise FormError({"formula": f"Here indices need a formula with one value. Use sum(...). {ELSEWHERE}"})
    widest = max(first.error.max(), total.error.max(), _LAST_DIGIT)
    facts = {"Indices": f"Each within {100 * widest:.2g}% of the variance"} if np.isfinite(widest) else {}
    for j in np.argsort(-total.value, kind="stable")[:_LISTED]:
        facts[found.names[j]] = f"{first.value[j]:.2%} alone, {total.value[j]:.2%} with its interactions"
    rest = (total if first.converged else first)._facts()
    facts |= {name: text for name, text in rest.items() if name in ("Converged", "Evaluations", "Method", "Seed")}
    if not np.isfinite(total.value).all():
        return facts, {}
    return facts, {"indices.png": png(evenly.plot.indices(found, top=_LISTED, ax=offscreen((5.6, 4))))}


#: For each question: its command, its function, and what makes facts and pictures of the answer.
_WAYS: dict[str, tuple[str, str, Callable[[Any], tuple[dict[str, str], dict[str, bytes]]]]] = {
    "integral": ("integrate", "integrate", _integral),
    "indices": ("indices", "sobol_indices", _indices),
}
