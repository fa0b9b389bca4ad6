"""`evenly plot`."""

import re
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Annotated, Any

import typer

import evenly
from evenly.cli import integrate, options
from evenly.cli.ending import command
from evenly.cli.points import named_point_set
from evenly.cli.user_code import integrand, output_aside
from evenly.constructions.formats.atomic import atomic_write
from evenly.integrate.problem import Problem
from evenly.plot.canvas import offscreen
from evenly.runtime.checks import choice

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Draw a point set or an integration.")

Output = Annotated[Path, typer.Option("--output", "-o", help="A .png, .svg or .pdf file.")]
Coordinates = Annotated[str | None, typer.Option(help="Such as 1,2,7 or 1..5; they count from 1.")]
Size = Annotated[int | None, options.count_option("--n", help="The number of points.")]


@app.command()
@command
def projections(
    source: options.Source,
    dim: options.Dim = None,
    n: Size = None,
    coordinates: Coordinates = None,
    format: options.Format = None,
    randomize: options.Randomize = None,
    seed: options.Seed = None,
    output: Output = Path("projections.png"),
) -> None:
    """The points in each pair of coordinates."""

    def draw(ax: Any) -> None:
        points = named_point_set(source, dim, n, format=format, randomize=randomize, seed=seed, ordered=True)
        evenly.plot.projections(points, coordinates_in(coordinates), n=n, ax=ax)

    save(draw, output, (6, 6.2))


@app.command("t-values")
@command
def t_values(
    source: options.Source,
    dim: options.Dim = None,
    n: Size = None,
    coordinates: Coordinates = None,
    format: options.Format = None,
    output: Output = Path("t-values.png"),
) -> None:
    """A digital net's t-value in each pair of coordinates."""

    def draw(ax: Any) -> None:
        net = named_point_set(source, dim, n, format=format, ordered=True)
        evenly.plot.t_values(net, coordinates_in(coordinates), n=n, ax=ax)

    save(draw, output, (6.4, 5.4))


@app.command()
@command
def tensorization(
    source: Annotated[str, typer.Argument(help="A file with a lattice; or with --n, a generating vector such as 1,7.")],
    n: Size = None,
    coordinates: Coordinates = None,
    format: options.Format = None,
    output: Output = Path("tensorization.png"),
) -> None:
    """A lattice beside its affine tensorization."""
    if not re.fullmatch(r"\d{1,20}(,\d{1,20})+", source):
        lattice = evenly.load(source, format=format, n=n)
    elif n is None:
        raise ValueError("A generating vector needs the number of points. Add --n, such as --n 81.")
    else:
        lattice = evenly.Lattice(n, [int(z) for z in source.split(",")])
    save(lambda ax: evenly.plot.tensorization(lattice, coordinates_in(coordinates), ax=ax), output, (9, 4.8))


@app.command("convergence", help="The error bar against evaluations.", context_settings=options.FORMULA_FIRST)
@app.command("importance", help="Each variable's share of the variation.", context_settings=options.FORMULA_FIRST)
@app.command("samples", help="Where the points went.", context_settings=options.FORMULA_FIRST)
@command
def _of_a_result(
    context: typer.Context,
    target: integrate.Integrand,
    dim: options.Dim = None,
    bounds: integrate.Bounds = None,
    normal: integrate.Normal = False,
    rtol: integrate.Rtol = None,
    atol: integrate.Atol = None,
    n: integrate.Budget = None,
    max_evals: integrate.MaxEvals = None,
    method: integrate.Method = "auto",
    vectorized: integrate.Vectorized = True,
    seed: options.Seed = None,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A .png, .svg or .pdf file.")] = None,
) -> None:
    def draw(ax: Any) -> None:
        with output_aside():
            where = integrate.domain(f := integrand(target), dim, bounds, normal)
            # A formula could otherwise be integrated with no rounds or pilot.
            posed = Problem.of(f, **where, vectorized=vectorized)
            goal: dict[str, Any] = {"rtol": rtol, "atol": atol, "n": n, "max_evals": max_evals}
            result = evenly.integrate(
                lambda x: posed.f(x), **where, **goal, method=method, vectorized=posed.vectorized, rng=seed
            )
        print(repr(result))
        getattr(evenly.plot, str(context.info_name))(result, ax=ax)

    save(draw, output or Path(f"{context.info_name}.png"), (6.4, 4.4))


def require_drawable(output: Path) -> str:
    """The file's suffix, if a picture can be written there."""
    suffix = choice("The output's suffix", output.suffix.lower(), (".png", ".svg", ".pdf"))
    options.require_writable(output)
    return suffix


def save(draw: Callable[[Any], object], output: Path, size: tuple[float, float]) -> None:
    """Draw a picture, and write it."""
    suffix = require_drawable(output)
    draw(ax := offscreen(size))
    with atomic_write(output) as file:
        ax.figure.savefig(file, format=suffix[1:], dpi=130)
    print(f"Saved in {output}")


def coordinates_in(text: str | None, option: str = "--coordinates", most: int = 128) -> list[int] | None:
    """The numbers in a list with ranges. A range is cut one past the `most`, for the caller to refuse."""
    if text is None:
        return None
    spans = [re.fullmatch(r"(\d{1,7})(?:(?:\.\.|-)(\d{1,7}))?", part.strip()) for part in text.split(",")]
    if not all(spans) or len(spans) > most:
        raise ValueError(f"Cannot read {option} {text!r}. Write 1,2,7 or 1..5.")
    return list(chain.from_iterable(range(int(s[1]), int(s[2] or s[1]) + 1)[: most + 1] for s in spans if s))
