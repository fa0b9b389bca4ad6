"""The form that builds a point set."""

import ast
import re
from typing import Any

import numpy as np

import evenly
from evenly.cli.reporting import describe
from evenly.cli.web.answer import Answer, command_line, keywords, png
from evenly.cli.web.form import ELSEWHERE, Form, blaming
from evenly.constructions.formats.files import as_text
from evenly.constructions.search.digital import BY_RANKS
from evenly.integrate.formula.sequence import sequence_terms
from evenly.plot.canvas import offscreen
from evenly.runtime.checks import show

MAX_N, MAX_DIM, MAX_COORDINATES, MAX_SAMPLES = 2**20, 1000, 2**27, 10**6
_WALSH = ["P2", "P4", "sobolev", "R", *BY_RANKS]
_RANDOM = ["random-cbc", "random"]
_ALL = ["cbc", "korobov", *_RANDOM, "random-korobov", "exhaustive"]
#: Each kind's title, figures and searches.
KINDS = {
    "lattice": ("Rank-1 lattice", ["P2", "P4", "P6", "sobolev", "R1", "R2", "spectral"], _ALL),
    "polylattice": ("Polynomial lattice", _WALSH, _ALL),
    "sobol": ("Sobol' direction numbers", _WALSH, [*_RANDOM, "cbc"]),
    "net": ("Net from random matrices", _WALSH, _RANDOM),
}


def read(fields: Any) -> dict[str, Any]:
    """The fields' values, checked against the limits. Formulas are left for the job to read."""
    with Form(fields) as form:
        values = form.values
        form.choice("kind", KINDS)
        form.count("n", "The size", 2, MAX_N)
        form.count("dim", "The dimension", 1, MAX_DIM)
        kind, n, dim = values["kind"], values["n"] or 2, values["dim"] or 1
        if kind not in ("lattice", None) and n.bit_count() != 1:
            form.errors["n"] = f"A digital net has 2^m points, got {n}. Take 2^{round(np.log2(n))}."
        if n * dim > MAX_COORDINATES:
            form.errors["dim"] = f"Size times dimension may be {show(MAX_COORDINATES)}, got {n * dim:,}. {ELSEWHERE}"
        form.choice("figure", KINDS[kind or "lattice"][1])
        form.choice("search", KINDS[kind or "lattice"][2])
        values |= dict.fromkeys(["weights", "order_weights", "samples", "seed"])
        if values["figure"] != "t-value":
            form.text("order_weights")
            form.text("weights", "" if values["order_weights"] else "Give weights such as 1/i**2, or order weights.")
        if "random" in (values["search"] or ""):
            form.count("samples", "The number of samples", 1, MAX_SAMPLES)
            form.seed()
    return values


def work(values: dict[str, Any]) -> Answer:
    """Run the search."""
    kind, n, dim = values["kind"], values["n"], values["dim"]
    weights, source = _weights(values["weights"], values["order_weights"], dim)
    # The spectral figure of a projection is at least 1, so only the worst one says much.
    options = {"figure": values["figure"], "norm": np.inf if values["figure"] == "spectral" else None}
    options |= {"search": values["search"], "samples": values["samples"]}
    options = {name: value for name, value in options.items() if value is not None}
    patterns = {"search": r"[Ss]earch|candidates", "weights": r"[Ww]eight|projections", "figure": "figure|t-value"}
    with blaming(patterns | {"n": r"\bn\b|points"}):
        found = evenly.build(kind, n, dim, weights, **options, rng=values["seed"])
    rule = found.point_set
    facts = {"Merit": f"{found.merit:.10g}", "Points": f"{n:,} in {dim:,} dimension{'s' * (dim > 1)}"}
    for name, value in describe(rule).items():
        if name in ("modulus", "generating_vector"):
            shown = ", ".join(map(str, np.ravel(value)[:40])) + ", ..." * (np.size(value) > 40)
            facts[name.replace("_", " ").capitalize()] = shown
    files = {"rule.txt": as_text(rule).encode()}
    if dim > 1:  # A lattice with no smaller rules inside must be drawn whole.
        try:
            files["picture.png"] = png(evenly.plot.projections(rule, ax=offscreen((5.6, 5.8))))
        except ValueError:
            facts["Projections"] = "There are too many points to draw."
    texts = {name: values[name] for name in ("weights", "order_weights")}
    command = command_line("build", kind, n=n, dim=dim, **texts, **options, seed=values["seed"], output="rule.txt")
    arguments = [
        repr(kind),
        str(n),
        str(dim),
        *["weights"] * bool(source),
        *keywords(options | {"rng": values["seed"]}),
    ]
    lines = [f"weights = {source}"] * bool(source)
    lines += [f"found = evenly.build({', '.join(arguments)})".replace("=inf", "=math.inf")]
    body = "\n".join([*lines, 'evenly.save(found.point_set, "rule.txt")'])
    imports = ["import math"] * ("math." in body) + ["from decimal import Decimal"] * ("Decimal" in body)
    return Answer(facts, command, "\n".join([*imports, "import evenly", "", body]), files)


def _weights(product: str | None, order: str | None, dim: int) -> tuple[evenly.Weights | None, str]:
    """The weights, and Python for them."""
    given: dict[str, Any] = {"order_weights": (order, evenly.OrderWeights), "weights": (product, evenly.ProductWeights)}
    terms, sources = [], []
    with Form({}) as form:
        for name, (text, kind) in given.items():
            with form.field(name):
                if text:
                    terms.append(sequence_terms(text, dim))
                    sources.append(_python(text, terms[-1]))
                    kind(terms[-1])._table(dim)
    if not terms:
        return None, ""
    kind = evenly.PODWeights if order and product else evenly.OrderWeights if order else evenly.ProductWeights
    return kind(*terms), f"evenly.{kind.__name__}({', '.join(sources)})"


def _python(text: str, terms: list[Any]) -> str:
    """A plain formula as a lambda, and any other as its terms."""
    words = set(re.findall(r"[a-z_]\w*", re.sub(r"\de[-+]?\d", "", text)))
    indices = words & set("ijl")
    plain = re.fullmatch(r"[\w .+\-*/^()]+", text, re.ASCII) and words - indices <= {"factorial", "exp", "log", "sqrt"}
    # Python's own arithmetic would overflow on huge terms, and has no factorial of a fraction.
    plain = plain and all(isinstance(t, float) for t in terms) and not re.search(r"factorial\((?![ijl]\))", text)
    if not plain or len(indices) != 1:
        return repr(terms[0] if plain and not indices else terms)
    body = re.sub(r"([a-z]+\()", r"math.\1", ast.unparse(ast.parse(text.replace("^", "**"), mode="eval")))
    return f"lambda {indices.pop()}: {body}"
