"""From LatNet Builder's flags to the arguments of `merit`."""

import argparse
import math
import re
from typing import Any

import evenly
from evenly.constructions.formats.text import read_text
from evenly.constructions.formats.weight_files import specified_weights
from evenly.constructions.search.digital import BY_RANKS
from evenly.runtime.checks import integer, real

_FIGURES = {
    "projdep:t-value": "projection-t-value",
    "projdep:t-value:starDisc": "star-discrepancy",
    "projdep:t-value:L2Disc": "l2-discrepancy",
    "projdep:resolution-gap": "resolution-gap",
}


def weights(flags: argparse.Namespace) -> evenly.Weights:
    """The sum of the specifications, at the power that the norm needs."""
    power = 1.0
    if flags.weights_power is not None:
        typed = 1 if flags.weights_power == math.inf else real("-p", flags.weights_power, 0, strict=True)
        power = (1 if flags.norm == math.inf else flags.norm) / typed
    terms = [
        specified_weights(read_text(text[5:]), power, text[5:])
        if text.startswith("file:")
        else specified_weights(text, power)
        for text in flags.weights
    ]
    return sum(terms[1:], terms[0])


def merit_options(flags: argparse.Namespace, top: int | None) -> dict[str, Any]:
    """The figure, norm, levels and filters. `top` is the highest level, if the size has levels."""
    figure = _FIGURES.get(flags.figure, flags.figure.removeprefix("CU:"))
    options = {"figure": figure, "norm": flags.norm}
    if flags.multilevel == "false":
        return options | {"filters": [_filter(text, figure, None, None) for text in flags.filters]}
    if top is None:
        raise ValueError(f"-M true needs a size that is a power of a prime, got {flags.size}.")
    match = re.fullmatch(r"sum|max|level:(\d+|max)", flags.combiner or "")
    if match is None:
        raise ValueError(f"-M true needs -C sum, max, level:K or level:max; got {flags.combiner!r}.")
    if match[1]:
        counted = [top if match[1] == "max" else integer("The level in -C", int(match[1]), 0, top)]
    else:
        counted = list(range(figure in BY_RANKS, top + 1))
    filters = [_filter(text, figure, top, counted) for text in flags.filters]
    for selection in (f.c for f in filters if isinstance(f, evenly.Normalizer)):
        counted = [k for k in counted if k in selection]  # type: ignore[operator]
    if not counted:
        raise ValueError(f"-C {flags.combiner} names a level that -F does not select. Widen the selection.")
    # A low-pass filter looks even at the levels that the combiner ignores.
    watched = range(top + 1) if any(isinstance(f, evenly.LowPass) for f in filters) else counted
    levels = {k: float(k in counted) for k in watched}
    return options | {"levels": levels, "filters": filters, "combiner": "sum" if match[0] == "sum" else "max"}


def _filter(text: str, figure: str, top: int | None, counted: list[int] | None) -> Any:
    if match := re.fullmatch(r"low-pass:([\d.]+(e[-+]?\d+)?)", text):
        return evenly.LowPass(float(match[1]))
    match = re.fullmatch(r"norm(?::(?!select)(\w+)(?:-(\w+))?)?(?::select(?::(\d+)(?:[,:](\d+))?)?)?", text)
    if match is None:
        raise ValueError(f"Cannot read the filter {text!r}. Use norm[:NAME][:select[:MIN[,MAX]]] or low-pass:T.")
    if match[1] not in (None, figure):
        raise ValueError(f"The filter {text} bounds {match[1]}, but the figure is {figure}. Make them agree.")
    if top is None or counted is None:
        return evenly.Normalizer(match[2])
    selected = counted if len(counted) == 1 else list(range(1, top + 1))
    if match[3]:
        low = integer("The first selected level", int(match[3]), 0, top)
        selected = list(range(low, integer("The last selected level", int(match[4] or top), low, top) + 1))
    return evenly.Normalizer(match[2], dict.fromkeys(selected, 1 / len(selected)))
