"""The options that define a merit, shared by `evenly build` and `evenly merit`."""

import os
import re
from typing import Annotated, Any

import typer

import evenly
from evenly.cli.options import is_remark
from evenly.constructions.bounds.assumption import checked_dimension
from evenly.constructions.formats.cells import array_rows, text_rows
from evenly.constructions.formats.number_lists import listed_numbers
from evenly.constructions.formats.text import read_text
from evenly.constructions.formats.weight_files import has_specification, specified_weights
from evenly.constructions.sequences import Terms
from evenly.integrate.formula.sequence import sequence_terms

WeightsOption = Annotated[
    list[str] | None,
    typer.Option(
        metavar="WEIGHTS",
        help="Product weights: a formula such as 1/i**2, a list, or a file. Or LatNet Builder's syntax, such as "
        "projection-dependent:1,3:0.5. Repeat it to add weights.",
    ),
]
OrderOption = Annotated[
    str | None,
    typer.Option(
        metavar="WEIGHTS", help="Order weights, such as factorial(l) or 0,1,0.5. With --weights, POD weights."
    ),
]
CoordinateBounds = Annotated[
    str | None, typer.Option("--b", metavar="BOUNDS", help="Derivative bounds b_j, as a formula, a list or a file.")
]
OrderBounds = Annotated[
    str | None, typer.Option("--B", metavar="BOUNDS", help="Their factors B_l by order; 1 by default.")
]
FigureOption = Annotated[
    str,
    typer.Option(
        help="P<alpha> or sobolev. For lattices also R<alpha>, spectral, sobolev:<anchor>. For nets also R, H2, H3, "
        "IA<alpha>, IB, IC<alpha>, t-value, projection-t-value, star-discrepancy, l2-discrepancy, resolution-gap."
    ),
]
NormOption = Annotated[float, typer.Option(help="The power q in the sum over projections, or inf for the maximum.")]
EmbeddedOption = Annotated[bool, typer.Option("--embedded", help="Judge the rules of b, b^2, ..., n points together.")]
LevelsOption = Annotated[
    str | None, typer.Option(help="The exponents that count, such as 10..20, 12, or 8=0.5,10=1 with weights.")
]
CombinerOption = Annotated[str, typer.Option(help="How levels combine: max or sum.")]
NormalizerOption = Annotated[
    str | None, typer.Option(help="SL10, DPW08, default or none. Several levels get the default if they can.")
]
LowPassOption = Annotated[float | None, typer.Option(help="Reject candidates whose merit at any level reaches this.")]


def _file_named(text: str) -> str | None:
    """The file that an option's value names, if it does."""
    path = text.removeprefix("file:")
    has_suffix = re.search(r"\.(txt|csv|tsv|dat|json|npy)$", path, re.IGNORECASE) and not is_remark(path)
    return path if path != text or os.path.isfile(path) or has_suffix else None


def _content(text: str) -> tuple[str, str | None]:
    """An option's own text; or the text and the name of its file. A .npy file has no text."""
    path = _file_named(text)
    if path is None:
        return text, None
    return ("" if path.lower().endswith(".npy") else read_text(path)), path


def _terms(content: str, path: str | None, count: int) -> list[Any]:
    if path is None:
        return sequence_terms(content, count)
    rows = array_rows(path) if path.lower().endswith(".npy") else text_rows(content, path)
    return listed_numbers(rows, path, count)


def terms(text: str, count: int) -> list[Any]:
    """A sequence given as a formula, a list or a file."""
    return _terms(*_content(text), count)


def derivative_bounds(b: str | None, B: str | None, dim: int) -> tuple[list[Any], list[Any] | None] | None:
    """The sequences that --b and --B give, if any."""
    if b is None:
        if B is not None:
            raise ValueError("--B needs --b, the bounds for each coordinate.")
        return None
    checked_dimension(dim, ordered=B is not None)
    return Terms("b", terms(b, dim)).take(dim), None if B is None else terms(B, dim)


def weights(texts: list[str] | None, order: str | None, dim: int) -> evenly.Weights:
    """The sum of the --weights, of which a plain one joins --order-weights in POD weights."""
    specified: list[evenly.Weights] = []
    plain: list[Any] = []
    for text in texts or []:
        content, source = _content(text)
        if has_specification(content):
            specified.append(specified_weights(content, source=source))
        else:
            plain.append(_terms(content, source, dim))
    if order is not None:
        orders = terms(order, dim)
        specified += [evenly.PODWeights(orders, gamma) for gamma in plain] or [evenly.OrderWeights(orders)]
    else:
        specified += map(evenly.ProductWeights, plain)
    if not specified:
        raise ValueError('The weights are missing. Add --weights, such as --weights "1/i**2", or --order-weights.')
    return sum(specified[1:], specified[0])


def level_options(
    embedded: bool, levels: str | None, combiner: str, normalizer: str | None, low_pass: float | None
) -> dict[str, Any]:
    """The arguments of `build` and `merit` that concern levels and filters."""
    filters: list[Any] = []
    if normalizer not in (None, "none") or (normalizer is None and low_pass is not None and (embedded or levels)):
        filters.append(evenly.Normalizer(None if normalizer == "default" else normalizer))
    if low_pass is not None:
        filters.append(evenly.LowPass(low_pass))
    return {
        "embedded": embedded,
        "levels": None if levels is None else _levels(levels),
        "combiner": combiner,
        "filters": filters if filters or normalizer else None,
    }


def _levels(text: str) -> dict[int, float]:
    levels: dict[int, float] = {}
    for part in text.split(","):
        match = re.fullmatch(r"(\d{1,2})(?:(?:\.\.|-|:)(\d{1,2}))?(?:=([\d.]+(?:e-?\d+)?))?", part.strip())
        if match is None:
            raise ValueError(f"Cannot read --levels {text!r}. Write 10..20, 12, or 8=0.5,10=1.")
        levels |= dict.fromkeys(range(int(match[1]), int(match[2] or match[1]) + 1), float(match[3] or 1))
    return levels
