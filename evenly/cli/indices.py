"""`evenly indices`."""

import contextlib
import textwrap
from pathlib import Path
from typing import Annotated, Any

import typer

import evenly
from evenly.cli import integrate as shared
from evenly.cli import plot as pictures
from evenly.cli.ending import FAILED
from evenly.cli.options import Dim, Json, Seed
from evenly.cli.reporting import print_json
from evenly.cli.user_code import integrand, output_aside
from evenly.cli.workers import placement


def run(
    target: shared.Integrand,
    dim: Dim = None,
    bounds: shared.Bounds = None,
    normal: shared.Normal = False,
    groups: Annotated[
        list[str] | None,
        typer.Option("--group", help="Variables to take together, such as 1,2,7 or 1..5. May be repeated."),
    ] = None,
    atol: Annotated[float | None, typer.Option(help="The tolerance of every index; 0.01 by default.")] = None,
    n: shared.Budget = None,
    max_evals: shared.MaxEvals = None,
    confidence: shared.Confidence = 0.99,
    vectorized: shared.Vectorized = True,
    seed: Seed = None,
    workers: shared.Workers = 1,
    scheduler: shared.Scheduler = None,
    checkpoint: shared.Checkpoint = None,
    plot: Annotated[Path | None, typer.Option(help="Also draw them in this .png, .svg or .pdf file.")] = None,
    json: Json = False,
) -> None:
    """Sobol' indices: each variable's share of the variance."""
    if plot:
        pictures.require_drawable(plot)
    with contextlib.ExitStack() as stack:
        stack.enter_context(output_aside())
        f = integrand(target)
        where = shared.domain(f, dim, bounds, normal)
        found = evenly.sobol_indices(
            f,
            **where,
            groups=[_members(text, where["dim"]) for text in groups] if groups else None,
            atol=atol,
            n=n,
            max_evals=max_evals,
            confidence=confidence,
            vectorized=vectorized,
            rng=seed,
            checkpoint=checkpoint,
            **stack.enter_context(placement(f, workers, scheduler)),
        )
    _report(found, json)
    if plot:
        first: Any = (0,) * (found.total_order.value.ndim - 1)
        with output_aside():
            pictures.save(lambda ax: evenly.plot.indices(found, component=first, ax=ax), plot, (6.4, 4.8))
    if not found.converged:
        raise typer.Exit(FAILED)


def _members(text: str, dim: int) -> list[int]:
    variables = pictures.coordinates_in(text, "--group", dim) or []
    if not variables or not 1 <= min(variables) <= max(variables) <= dim:
        raise ValueError(f"--group must have variables from 1 to {dim}, such as 1,2; got {text!r}.")
    return [j - 1 for j in variables]


def _report(found: evenly.SobolIndices, json: bool) -> None:
    total = found.total_order
    if json:
        orders = {"first_order": shared.fields_of(found.first_order), "total_order": shared.fields_of(total)}
        print_json({"names": found.names, **orders})
        return
    print(found, f"{100 * total.confidence:g}% confidence, {total.n_evals:,} evaluations, seed {total.seed}.", sep="\n")
    print(textwrap.fill((total if found.first_order.converged else found.first_order).message, 100))
