"""`evenly integrate`."""

import contextlib
import dataclasses
import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

import evenly
from evenly.cli import criteria
from evenly.cli.ending import FAILED
from evenly.cli.options import Dim, Json, Randomize, Seed, count_option
from evenly.cli.points import integration_rule
from evenly.cli.reporting import print_json
from evenly.cli.user_code import integrand, output_aside
from evenly.cli.workers import placement
from evenly.integrate.formula.evaluate import constant_value
from evenly.integrate.formula.parse import implied_dimension, parse
from evenly.integrate.methods import METHODS
from evenly.integrate.notation import count_of, plus_minus
from evenly.runtime.checks import MAX_DIM, integer

Bounds = Annotated[
    list[str] | None,
    typer.Option(
        metavar="LOW:HIGH", help="Limits, such as 0:pi,0:inf or 0:1,x1^2:x1. One pair serves for every variable."
    ),
]
Normal = Annotated[bool, typer.Option("--normal", help="Take the variables as standard normal.")]
Integrand = Annotated[
    str, typer.Argument(metavar="INTEGRAND", help='A formula such as "exp(-sum(x**2))", or file.py:function.')
]
Rtol = Annotated[float | None, typer.Option(help="Relative tolerance; 1e-4 if nothing else is given.")]
Atol = Annotated[float | None, typer.Option(help="Absolute tolerance.")]
Budget = Annotated[int | None, count_option("--n", help="Spend this many evaluations instead.")]
MaxEvals = Annotated[int | None, count_option(help="The most evaluations for a tolerance; 2^26 by default.")]
Method = Annotated[str, typer.Option(help=f"One of {', '.join(METHODS)}.")]
Confidence = Annotated[float, typer.Option(help="The confidence of the error bar.")]
Places = Annotated[
    list[str] | None,
    typer.Option("--place", metavar="X1,X2,...", help="A point where samples might miss a feature. May be repeated."),
]
Workers = Annotated[int, typer.Option(help="Processes, or threads for a formula; -1 for one on each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="A Dask scheduler to run on.")]
Checkpoint = Annotated[Path | None, typer.Option(help="A file that keeps finished work, to resume from.")]
Vectorized = Annotated[bool, typer.Option(help="Whether the function takes all the points at once.")]


def run(
    target: Integrand,
    dim: Dim = None,
    bounds: Bounds = None,
    normal: Normal = False,
    rtol: Rtol = None,
    atol: Atol = None,
    n: Budget = None,
    max_evals: MaxEvals = None,
    confidence: Confidence = 0.99,
    method: Method = "auto",
    points: Annotated[str | None, typer.Option(help="The point set to use: sobol, halton, or a file.")] = None,
    b: criteria.CoordinateBounds = None,
    B: criteria.OrderBounds = None,
    randomize: Randomize = None,
    vectorized: Vectorized = True,
    seed: Seed = None,
    workers: Workers = 1,
    scheduler: Scheduler = None,
    checkpoint: Checkpoint = None,
    log: Annotated[bool, typer.Option("--log", help="The integrand gives logarithms, of any size.")] = False,
    places: Places = None,
    json: Json = False,
) -> None:
    """Integrate over the unit cube, a box, or normal variables."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(output_aside())
        f = integrand(target)
        where = domain(f, dim, bounds, normal)
        result = evenly.integrate(
            f,
            **where,
            rtol=rtol,
            atol=atol,
            n=n,
            max_evals=max_evals,
            confidence=confidence,
            method=method,
            points=integration_rule(points, where["dim"], n) if points else None,
            derivative_bounds=criteria.derivative_bounds(b, B, where["dim"]),
            randomize=randomize,
            vectorized=vectorized,
            rng=seed,
            checkpoint=checkpoint,
            log=log,
            places=points_named(places),
            **stack.enter_context(placement(f, workers, scheduler)),
        )
    report(result, json, [f"Its logarithm is {log_text(result)}."] * (log and np.ndim(result.value) == 0))


def log_text(result: evenly.Result) -> str:
    return plus_minus(result.log_value, np.exp(result.log_error - result.log_value))


def points_named(texts: list[str] | None) -> list[list[float]] | None:
    """`places` from lists of coordinates."""
    return [[_limit(number) for number in text.split(",")] for text in texts] if texts else None


def domain(f: object, dim: int | None, bounds: list[str] | None, normal: bool) -> dict[str, Any]:
    """The arguments `dim`, `bounds` and `measure`."""
    limits = box_limits(bounds) if bounds else None
    if dim is None and limits is not None and isinstance(limits[0], list):
        dim = len(limits)
    if dim is None and (dim := (isinstance(f, str) and implied_dimension(f)) or None) is None:
        raise ValueError("The dimension is missing. Add --dim, such as --dim 10.")
    integer("--dim", dim, 1, MAX_DIM)
    return {"dim": dim, "bounds": limits, "measure": evenly.Gaussian(dim) if normal else None}


def fields_of(result: evenly.Result) -> dict[str, Any]:
    """What --json shows of a result."""
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result) if field.repr}


def report(result: evenly.Result, json: bool, more: Sequence[str] = ()) -> None:
    """Print a result and any `more` lines, and fail if it has not converged."""
    if json:
        print_json(fields_of(result))
    else:
        print(result, *more, sep="\n")
        if result.method == "mdi" and not result.diagnostics:
            print(f"{count_of(result.n_evals)} {'points' if result.seed is None else 'evaluations'}.")
        else:
            print(f"{100 * result.confidence:g}% confidence, {result.n_evals:,} evaluations, seed {result.seed}.")
        print(textwrap.fill(result.message, 100))
        if result.bound is not None:
            print(f"Guaranteed RMS error at most {result.bound:.3g}.")
    if not result.converged:
        raise typer.Exit(FAILED)


def box_limits(texts: list[str]) -> list[Any]:
    """`bounds` from pairs LOW:HIGH. A limit that names a variable stays a formula."""
    pairs = [_split(pair, ":") for text in texts for pair in _split(text, ",")]
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError(f"The bounds must be pairs LOW:HIGH, such as 0:1,0:inf; got {','.join(texts)!r}.")
    limits = [[limit if re.search(r"\b(x\d*|d|i)\b", limit) else _limit(limit) for limit in pair] for pair in pairs]
    return limits[0] if len(limits) == 1 else limits


def _split(text: str, separator: str) -> list[str]:
    """Separators inside brackets belong to a formula, as in max(x1, x2) and x[:2]."""
    depth, cuts = 0, [-1]
    for place, letter in enumerate(text):
        depth += (letter in "([") - (letter in ")]")
        if letter == separator and depth == 0:
            cuts.append(place)
    return [text[cut + 1 : end] for cut, end in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def _limit(text: str) -> float:
    if (value := constant_value(parse(text, {}))).ndim or np.iscomplexobj(value):
        raise ValueError(f"A limit or a coordinate must be one real number, such as 2*pi or -inf; got {text!r}.")
    return float(value)
