"""`evenly mdi`."""

from typing import Annotated

import typer

import evenly
from evenly.cli.integrate import Bounds, Normal, domain, report
from evenly.cli.options import Dim, Json, count_option
from evenly.cli.user_code import integrand, output_aside


def run(
    formula: Annotated[str, typer.Argument(help='A formula such as "exp(-sum(x**2)/2)".')],
    dim: Dim = None,
    rule: Annotated[str, typer.Option(help="gauss, grid or lattice.")] = "gauss",
    a: Annotated[int | None, count_option("--a", help="Nodes on each axis, or the Korobov parameter.")] = None,
    n: Annotated[int | None, count_option("--n", help="The number of points, such as 10^12+1.")] = None,
    bounds: Bounds = None,
    normal: Normal = False,
    rtol: Annotated[float | None, typer.Option(help="Relative tolerance for gauss; 1e-10 by default.")] = None,
    atol: Annotated[float | None, typer.Option(help="Absolute tolerance for gauss.")] = None,
    json: Json = False,
) -> None:
    """Integrate a structured formula by dimension iteration."""
    with output_aside():
        f = integrand(formula)
        result = evenly.mdi(f, rule=rule, a=a, n=n, rtol=rtol, atol=atol, **domain(f, dim, bounds, normal))
    report(result, json)
