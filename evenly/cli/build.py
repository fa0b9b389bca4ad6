"""`evenly build`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import evenly
from evenly.cli import criteria
from evenly.cli.options import Json, Seed, count_option, require_writable
from evenly.cli.reporting import describe, print_json
from evenly.constructions.build import KINDS
from evenly.constructions.formats.files import as_text
from evenly.constructions.search.strategies import SEARCHES
from evenly.runtime.checks import MAX_DIM, choice, integer

_ALGORITHMS: dict[str, Any] = {"best-bound": evenly.best_bound, "dcbc": evenly.dcbc, "icbc": evenly.icbc}


def run(
    context: typer.Context,
    kind: Annotated[str, typer.Argument(help=f"{', '.join(KINDS)}, or random-prime for a fixed vector.")],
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
    interlacing: Annotated[int, typer.Option(help="For nets, the components to interlace for each coordinate.")] = 1,
    modulus: Annotated[int | None, typer.Option(help="For polylattice: bit i is the coefficient of z^i.")] = None,
    base: Annotated[Path | None, typer.Option(help="For lms, a file with the net to scramble.")] = None,
    digits: Annotated[int | None, typer.Option(help="For lms, the rows of the scrambled matrices.")] = None,
    embedded: criteria.EmbeddedOption = False,
    levels: criteria.LevelsOption = None,
    combiner: criteria.CombinerOption = "max",
    normalizer: criteria.NormalizerOption = None,
    low_pass: criteria.LowPassOption = None,
    avoid_repeats: Annotated[bool, typer.Option(help="Prefer unused components where they cost under 0.1%.")] = True,
    b: criteria.CoordinateBounds = None,
    B: criteria.OrderBounds = None,
    algorithm: Annotated[str, typer.Option(help="With --b: best-bound, dcbc or icbc.")] = "best-bound",
    alpha: Annotated[float, typer.Option(help="For random-prime, the smoothness.")] = 1,
    force: Annotated[bool, typer.Option("--force", help="Start even a very long or large search.")] = False,
    seed: Seed = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="The file to save the rule in.")] = None,
    json: Json = False,
) -> None:
    """Search for a point set, and print or save it."""
    require_writable(output)
    integer("--dim", dim, 1, MAX_DIM)
    if choice("The kind", kind, (*KINDS, "random-prime")) == "random-prime":
        _only(context, "random-prime", "weights", "alpha")
        gamma = criteria.weights(weights, None, dim)
        rule = evenly.random_prime(n, dim, gamma, alpha=alpha, vector="fixed")
        return _deliver(rule, {"merit": evenly.randomized_error(rule, gamma, alpha=alpha) ** 2}, output, json)
    if (bounds := criteria.derivative_bounds(b, B, dim)) is not None:
        _only(context, "--b", "b", "B", "algorithm")
        choice("With --b, the kind", kind, ["lattice"])
        sure = _ALGORITHMS[choice("--algorithm", algorithm, _ALGORITHMS)](n, *bounds)
        figures = {"bound": sure.bound, "merit": float(sure.lattice.provenance["merit"]), "lambda": sure.lambda_}
        return _deliver(sure.lattice, figures, output, json)
    _only(context, "a search by weights", *set(context.params) - {"algorithm", "alpha"})
    found = evenly.build(
        kind,
        n,
        dim,
        None
        if figure == "t-value"
        else criteria.weights(weights, order_weights, dim * (1 if figure.startswith("I") else max(interlacing, 1))),
        figure=figure,
        norm=norm,
        search=search.lower(),
        samples=samples,
        full=full,
        extend=evenly.load(extend) if extend else None,
        interlacing=interlacing,
        modulus=modulus,
        base=evenly.load(base) if base else None,
        digits=digits,
        avoid_repeats=avoid_repeats,
        force=force,
        rng=seed,
        **criteria.level_options(embedded, levels, combiner, normalizer, low_pass),
    )
    return _deliver(found.point_set, {"merit": found.merit, "seed": found.seed}, output, json)


def _only(context: typer.Context, mode: str, *used: str) -> None:
    """Refuse an option that this way of building would ignore."""
    for option in context.command.params:
        source = context.get_parameter_source(option.name or "")
        if source and source.name == "COMMANDLINE" and option.name not in {"kind", "n", "dim", "output", "json", *used}:
            raise ValueError(f"{option.opts[0]} does not go with {mode}. Leave it out.")


def _deliver(rule: Any, figures: dict[str, Any], output: Path | None, json: bool) -> None:
    if output is not None:
        evenly.save(rule, output)
    if json:
        print_json(figures | describe(rule))
    elif output is None:
        print(as_text(rule), end="")
    else:
        name, value = next(iter(figures.items()))
        print(f"{name.capitalize()} {value:.10g}, saved in {output}")
