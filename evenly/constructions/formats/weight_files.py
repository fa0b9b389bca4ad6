"""Weights and bounds as text: lists of numbers, and LatNet Builder's specifications."""

import re
from decimal import Decimal, InvalidOperation

from evenly.constructions.formats.text import split_lines
from evenly.constructions.weights import OrderWeights, PODWeights, ProductWeights, ProjectionWeights, Weights
from evenly.runtime.checks import show

_FORMS = {
    "product": "product:DEFAULT[:g1,g2,...]",
    "order-dependent": "order-dependent:DEFAULT[:G1,G2,...]",
    "POD": "POD:DEFAULT:G1,G2,...:DEFAULT[:g1,g2,...]",
    "projection-dependent": "projection-dependent:1,2:WEIGHT[:1,3,4:WEIGHT...]",
}
_START = re.compile(rf"\b(?=(?:{'|'.join(_FORMS)})\s*:)")


def has_specification(text: str) -> bool:
    """Whether `text`, less its comments, holds weights in LatNet Builder's syntax."""
    return bool(_START.search(re.sub(r"#.*", "", text)))


def specified_weights(text: str, power: float = 1, source: str | None = None) -> Weights:
    """The sum of the specifications in `text`, with each number raised to `power`. `source` names its file."""
    terms: list[Weights] = []
    for number, line in enumerate(re.split(r"\r*\n|\r", text), 1):
        line = re.sub(r"\s*([:,])\s*", r"\1", line.partition("#")[0].replace('"', " "))
        if source and not terms and not has_specification(line) and not re.search(r":\s*[\d.]+\s*$", line):
            continue  # A title.
        for part in _START.sub(" ", line).replace(";", " ").split():
            try:
                terms += [_specification(part.rstrip(","), power)] if part.strip(",") else []
            except ValueError as error:
                raise ValueError(f"{source}, line {number}: {error}" if source else str(error)) from None
    if not terms:
        raise ValueError(f"{source or show(text)} holds no weights. Use {' or '.join(_FORMS.values())}.")
    return sum(terms[1:], terms[0])


def _specification(text: str, power: float) -> Weights:
    kind, *parts = text.split(":")
    if kind not in _FORMS:
        raise ValueError(f"Cannot read the weights {show(text)}. Use {' or '.join(_FORMS.values())}.")

    def number(typed: str) -> Decimal:
        try:
            value = Decimal(typed)
            return value if power == 1 or not value.is_finite() else (abs(value) ** Decimal(power)).copy_sign(value)
        except (InvalidOperation, ArithmeticError):
            raise ValueError(
                f"{show(typed)} in the weights {show(text)} is not a number. Use {_FORMS[kind]}."
            ) from None

    def numbers(index: int) -> list[Decimal]:
        return [number(typed) for typed in parts[index].split(",")] if index < len(parts) and parts[index] else []

    match kind, len(parts):
        case "product", 1 | 2:
            return ProductWeights(numbers(1), default=number(parts[0]))  # type: ignore[arg-type]
        case "order-dependent", 1 | 2:
            return OrderWeights(numbers(1), default=number(parts[0]))  # type: ignore[arg-type]
        case "POD", 3 | 4:
            return PODWeights(numbers(1), numbers(3), order_default=number(parts[0]), default=number(parts[2]))  # type: ignore[arg-type]
        case "projection-dependent", count if count and count % 2 == 0:
            if all(re.fullmatch(r"\d+(,\d+)*", u) for u in parts[::2]):
                pairs = zip(parts[::2], parts[1::2], strict=True)
                return ProjectionWeights({tuple(map(int, u.split(","))): float(number(w)) for u, w in pairs})
    raise ValueError(f"Cannot read the weights {show(text)}. The form is {_FORMS[kind]}.")


def listed_numbers(text: str, source: str) -> list[Decimal]:
    """Non-negative numbers in one column or one row, or in two columns of which the first counts from 1."""
    everything = list(split_lines(text, source))
    lines = [line for line in everything if line.fields]
    if not lines:
        raise ValueError(f"{source} holds no numbers by themselves. Put one on each line, and # before any remark.")
    # Under a column's title, text around a number may be the first entry, and skipping it would shift the rest.
    titles = [line for line in everything if line.title]
    if len(titles) > 1 and len(titles[-2].comment.split()) == 1 and re.search(r"(?<!\w)\d", titles[-1].comment):
        raise titles[-1].error(
            f"{show(titles[-1].comment)} is not a number. Write the number alone, or put # before it."
        )
    rows = [line.decimals() for line in lines]
    numbered = len(rows) > 1 and all(len(row) == 2 and row[0] == j for j, row in enumerate(rows, 1))
    for line, row in zip(lines, rows, strict=True):
        # 0,5 may be one number or two; a point anywhere on the line settles it.
        commas = re.search(r"\d,\d", line.text) and "." not in line.text
        if commas and (re.search(r"(?<![\d,])0,\d|,0\d|[;\s]", line.text) or (len(rows) > 1 and not numbered)):
            raise line.error(f"{show(line.text)} may have decimal commas. Write decimals with a point.")
        if len(rows) > 1 and len(row) > 1 and not numbered and len(row) == 2 == len(rows[0]):
            raise line.error("expected one number on each line, or a number after its index 1, 2, 3, ...")
        for value in row:
            if not value.is_finite() or value < 0:
                raise line.error(f"entries must be finite and at least 0, found {value}.")
    return [value for row in rows for value in row[numbered:]]
