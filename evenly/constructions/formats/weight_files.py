"""Weights as text, in LatNet Builder's syntax."""

import re
from decimal import Decimal, InvalidOperation

from evenly.constructions.formats.text import is_number, numbered_lines
from evenly.constructions.weights import OrderWeights, PODWeights, ProductWeights, ProjectionWeights, Weights
from evenly.runtime.checks import show

_FORMS = {
    "product": "product:DEFAULT[:g1,g2,...]",
    "order-dependent": "order-dependent:DEFAULT[:G1,G2,...]",
    "POD": "POD:DEFAULT:G1,G2,...:DEFAULT[:g1,g2,...]",
    "projection-dependent": "projection-dependent:1,2:WEIGHT[:1,3,4:WEIGHT...]",
}
_KINDS = {kind.lower(): kind for kind in _FORMS}
# In other capitals a kind may be a word of a title, unless a number follows.
_START = re.compile(rf"\b(?=(?:{'|'.join(_FORMS)})\s*:|(?i:{'|'.join(_FORMS)})\s*:\s*\.?\d)")
# A misspelt kind with its numbers; or a word, a colon and numbers that end the line.
_LIKE_WEIGHTS = re.compile(r"[^\W\d]:[\d.]+[:,]|:\s*[\d.][\d.,:;\s]*$")


def has_specification(text: str) -> bool:
    """Whether `text`, less its comments, holds weights in LatNet Builder's syntax."""
    return any(_START.search(line.partition("#")[0]) for _, line in numbered_lines(text) if ":" in line)


def specified_weights(text: str, power: float = 1, source: str | None = None) -> Weights:
    """The sum of the specifications in `text`, with each number raised to `power`. `source` names its file."""
    terms: list[Weights] = []
    for number, raw in numbered_lines(text):
        content = raw.partition("#")[0].replace('"', " ")
        if source and not terms and _is_title(content):
            continue
        line = re.sub(r"\s*([:,])\s*", r"\1", content)
        for part in _START.sub(" ", line).replace(";", " ").split():
            try:
                terms += [_specification(part.rstrip(","), power)] if part.strip(",") else []
            except ValueError as error:
                raise ValueError(f"{source}, line {number}: {error}" if source else str(error)) from None
    if not terms:
        raise ValueError(f"{source or show(text)} holds no weights. Use {' or '.join(_FORMS.values())}.")
    return sum(terms[1:], terms[0])


def _is_title(content: str) -> bool:
    fields = re.findall(r"[^\s,;]+", content)
    starts_with_a_weight = (
        bool(fields) and is_number(fields[0]) and (not fields[0].isdigit() or all(map(is_number, fields)))
    )
    return not (starts_with_a_weight or has_specification(content) or _LIKE_WEIGHTS.search(content))


def _specification(text: str, power: float) -> Weights:
    kind, *parts = text.split(":")
    kind = _KINDS.get(kind.lower(), kind)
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
