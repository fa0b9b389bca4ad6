"""`evenly merit`."""

from typing import Annotated

import typer

import evenly
from evenly.cli import criteria
from evenly.cli.options import Format, Json, count_option
from evenly.cli.points import stored_rule
from evenly.cli.reporting import print_json


def run(
    file: Annotated[str, typer.Argument(help="A file with a point set, or sobol.")],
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
    format: Format = None,
    json: Json = False,
) -> None:
    """Evaluate a figure of merit."""
    point_set = stored_rule(file, dim, n, format)
    value = evenly.merit(
        point_set,
        None if figure == "t-value" else criteria.weights(weights, order_weights, getattr(point_set, "dim", 1)),
        figure=figure,
        norm=norm,
        **criteria.level_options(embedded, levels, combiner, normalizer, low_pass),
    )
    if json:
        print_json({"merit": value, "n": point_set.n, "dim": point_set.dim})
    else:
        print(f"{value:.10g}")
