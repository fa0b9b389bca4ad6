"""`evenly build` and `evenly merit`."""

from pathlib import Path
from typing import Annotated

import typer

import evenly
from evenly.cli import criteria
from evenly.cli.options import Json, Seed, count_option, require_writable
from evenly.cli.reporting import describe, print_json
from evenly.constructions.build import KINDS
from evenly.constructions.checks import MAX_DIM, integer
from evenly.constructions.formats.lattices import write_lattice
from evenly.constructions.search.strategies import SEARCHES


def run(
    kind: Annotated[str, typer.Argument(help=f"{', '.join(KINDS)}.")],
    n: Annotated[int, count_option("--n", help="The number of points, such as 1021 or 2^16.")],
    dim: Annotated[int, typer.Option(help="The number of coordinates.")],
    weights: criteria.WeightsOption = None,
    order_weights: criteria.OrderOption = None,
    figure: criteria.FigureOption = "P2",
    norm: criteria.NormOption = 2,
    search: Annotated[str, typer.Option(help=f"{', '.join(SEARCHES)}.")] = "cbc",
    samples: Annotated[int | None, count_option(help="The number of candidates in a random search.")] = None,
    full: Annotated[int | None, typer.Option(help="In mixed-cbc, the coordinates searched in full.")] = None,
    extend: Annotated[Path | None, typer.Option(help="A file with a rule whose points and coordinates stay.")] = None,
    embedded: criteria.EmbeddedOption = False,
    levels: criteria.LevelsOption = None,
    combiner: criteria.CombinerOption = "max",
    normalizer: criteria.NormalizerOption = None,
    low_pass: criteria.LowPassOption = None,
    avoid_repeats: Annotated[bool, typer.Option(help="Prefer unused components where they cost under 0.1%.")] = True,
    force: Annotated[bool, typer.Option("--force", help="Start even a search of over six hours.")] = False,
    seed: Seed = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file to save the rule in.")] = None,
    json: Json = False,
) -> None:
    """Search for a point set, and print or save it."""
    require_writable(output)
    found = evenly.build(
        kind,
        n,
        dim,
        criteria.weights(weights, order_weights, integer("--dim", dim, 1, MAX_DIM)),
        figure=figure,
        norm=norm,
        search=search.lower(),
        samples=samples,
        full=full,
        extend=evenly.load(extend) if extend else None,
        avoid_repeats=avoid_repeats,
        force=force,
        rng=seed,
        **criteria.level_options(embedded, levels, combiner, normalizer, low_pass),
    )
    if output is not None:
        evenly.save(found.point_set, output)
    if json:
        print_json({"merit": found.merit, "seed": found.seed, **describe(found.point_set)})
    elif output is None:
        print(write_lattice(found.point_set), end="")  # type: ignore[arg-type]
    else:
        print(f"Merit {found.merit:.10g}, saved in {output}")


def merit(
    file: Annotated[Path, typer.Argument(help="A file with a point set.")],
    weights: criteria.WeightsOption = None,
    order_weights: criteria.OrderOption = None,
    figure: criteria.FigureOption = "P2",
    norm: criteria.NormOption = 2,
    dim: Annotated[int | None, typer.Option(help="Use only the first coordinates.")] = None,
    n: Annotated[int | None, count_option("--n", help="Use the embedded rule with this many points.")] = None,
    embedded: criteria.EmbeddedOption = False,
    levels: criteria.LevelsOption = None,
    combiner: criteria.CombinerOption = "max",
    normalizer: criteria.NormalizerOption = None,
    low_pass: criteria.LowPassOption = None,
    json: Json = False,
) -> None:
    """Evaluate a figure of merit."""
    point_set = evenly.load(file, n=n, dim=dim)
    value = evenly.merit(
        point_set,
        criteria.weights(weights, order_weights, point_set.dim),
        figure=figure,
        norm=norm,
        **criteria.level_options(embedded, levels, combiner, normalizer, low_pass),
    )
    if json:
        print_json({"merit": value, "n": point_set.n, "dim": point_set.dim})
    else:
        print(f"{value:.10g}")
