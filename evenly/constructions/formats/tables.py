"""Points as CSV or .npy, streamed in blocks."""

import os
import shutil
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from evenly.constructions.formats.atomic import atomic_write
from evenly.constructions.pointsets.base import PointSet


def write_points(
    point_set: PointSet, indices: range, stream: BinaryIO, binary: bool, report: Callable[[int, int], None]
) -> None:
    """Write .npy if `binary`, else CSV with the shortest digits that read back exactly."""
    if binary:
        header = {"descr": np.dtype(float).str, "fortran_order": False, "shape": (len(indices), point_set.dim)}
        np.lib.format.write_array_header_1_0(stream, header)
    rows = max(1, 2**16 // point_set.dim)
    for start in indices[::rows]:
        block = point_set.points(start, min(start + rows, indices.stop))
        stream.write(
            block.data if binary else "".join(",".join(map(repr, row)) + "\n" for row in block.tolist()).encode()
        )
        report(start - indices.start, len(indices))


def save_points(
    point_set: PointSet, indices: range, path: str | os.PathLike[str], report: Callable[[int, int], None]
) -> None:
    """Write a file atomically: .npy if that is its suffix, else CSV."""
    target = Path(path)
    binary = target.suffix.lower() == ".npy"
    size = len(indices) * point_set.dim * (8 if binary else 20)
    if target.parent.is_dir() and size > (free := shutil.disk_usage(target.parent).free):
        raise ValueError(
            f"These points take about {size / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB is free. Ask for fewer."
        )
    with atomic_write(target) as stream:
        write_points(point_set, indices, stream, binary, report)
