"""`evenly probability`."""

import contextlib
from typing import Annotated

import numpy as np
import typer

import evenly
from evenly.cli import integrate as shared
from evenly.cli.options import Dim, Json, Seed
from evenly.cli.user_code import integrand, output_aside
from evenly.cli.workers import placement

_SHOWN = 4  # Design points; --json has them all.


def run(
    target: Annotated[
        str, typer.Argument(metavar="MARGIN", help='A formula such as "12 - sum(x)", or file.py:function.')
    ],
    dim: Dim = None,
    bounds: shared.Bounds = None,
    normal: shared.Normal = False,
    rtol: Annotated[float | None, typer.Option(help="Relative tolerance; 0.01 if nothing else is given.")] = None,
    atol: shared.Atol = None,
    n: shared.Budget = None,
    max_evals: shared.MaxEvals = None,
    confidence: shared.Confidence = 0.99,
    places: shared.Places = None,
    vectorized: shared.Vectorized = True,
    seed: Seed = None,
    workers: shared.Workers = 1,
    scheduler: shared.Scheduler = None,
    checkpoint: shared.Checkpoint = None,
    json: Json = False,
) -> None:
    """The probability that a margin is at most 0, however small."""
    with contextlib.ExitStack() as stack:
        stack.enter_context(output_aside())
        margin = integrand(target)
        result = evenly.probability(
            margin,
            **shared.domain(margin, dim, bounds, normal),
            rtol=rtol,
            atol=atol,
            n=n,
            max_evals=max_evals,
            confidence=confidence,
            places=shared.points_named(places),
            vectorized=vectorized,
            rng=seed,
            checkpoint=checkpoint,
            **stack.enter_context(placement(margin, workers, scheduler)),
        )
    lines = [
        f"Design point with index {index:.3f}: {np.array2string(point, precision=4, threshold=12, separator=', ')}"
        for point, index in zip(result.design_points[:_SHOWN], result.reliability_indices, strict=False)
    ]
    shared.report(result, json, lines)
