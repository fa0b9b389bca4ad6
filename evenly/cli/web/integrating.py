"""The form that integrates a formula."""

import re
import warnings
from typing import Any

import numpy as np

import evenly
from evenly.cli.integrate import box_limits
from evenly.cli.web.answer import Answer, command_line, keywords, png
from evenly.cli.web.form import Form, blaming
from evenly.integrate.measures.resolve import resolve_measure
from evenly.integrate.problem import Problem
from evenly.plot.canvas import offscreen

MAX_DIM, MAX_EVALS, MAX_COMPONENTS = 10_000, 2**24, 100
DOMAINS = {"cube": "The unit cube", "box": "A box", "normal": "Standard normal variables"}


def read(fields: Any) -> dict[str, Any]:
    """The fields' values, checked against the limits. Formulas are left for the job to read."""
    with Form(fields) as form:
        values = form.values
        form.text("formula", "Give a formula, such as exp(-sum(x**2)).")
        form.count("dim", "The dimension", 1, MAX_DIM)
        form.choice("domain", DOMAINS)
        if values["domain"] == "box":
            form.text("bounds", "Give the limits, such as 0:pi,0:inf.")
        form.tolerance("rtol")
        form.tolerance("atol")
        form.seed()
    return values


def work(values: dict[str, Any]) -> Answer:
    """Integrate."""
    formula, dim, bounds, normal = values["formula"], values["dim"], values.get("bounds"), values["domain"] == "normal"
    with Form({}) as form:
        with form.field("bounds"):
            resolve_measure(dim, limits := box_limits([bounds]) if bounds else None, None, None)
        with form.field("formula"):
            size = Problem.of(formula, dim, None, None).f.tree.size or 1  # type: ignore[attr-defined]
            if size > MAX_COMPONENTS:
                raise ValueError(f"The formula has {size:,} values, and the limit is {MAX_COMPONENTS}. Use sum(...).")
    goal = {"rtol": values["rtol"], "atol": values["atol"], "max_evals": MAX_EVALS}
    with blaming({"formula": ""}), warnings.catch_warnings(action="ignore"):  # The message has the warning.
        measure = evenly.Gaussian(dim) if normal else None
        result = evenly.integrate(formula, dim, bounds=limits, measure=measure, rng=values["seed"], **goal)
    files = {}
    if len(result.history) > 1 and np.all(result.error > 0):
        files["picture.png"] = png(evenly.plot.convergence(result, ax=offscreen((5.6, 3.6))))
    command = command_line("integrate", formula, dim=dim, bounds=bounds, normal=normal, **goal, seed=values["seed"])
    where = [f"measure=evenly.Gaussian({dim})" if normal else str(dim)]
    # An inf inside quotes is part of a formula, and stays.
    where += [re.sub(r"('[^']*')|inf", lambda found: found[1] or 'float("inf")', f"bounds={limits}")] * bool(bounds)
    arguments = ", ".join([repr(formula), *where, *keywords(goal | {"rng": values["seed"]})])
    return Answer(result._facts(), command, f"import evenly\n\nresult = evenly.integrate({arguments})", files)
