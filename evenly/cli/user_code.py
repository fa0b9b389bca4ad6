"""Loading the function that `file.py:name` points to."""

import functools
import re
import runpy
import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from evenly import IntegrandError


def integrand(target: str) -> str | Callable[[Any], Any]:
    """The function that `target` names, or `target` itself if it is a formula."""
    match = re.fullmatch(r"(.+\.py)(?::(\w*))?", target)
    if match is None:
        return target
    path, name = Path(match[1]), match[2]
    if not path.is_file():
        raise ValueError(f"There is no file {path}. Give a formula, or a function as file.py:name.")
    sys.path.insert(0, str(path.resolve().parent))  # So that it finds its neighbours, as a script would.
    try:
        namespace = runpy.run_path(str(path), run_name=path.stem)
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} could not be loaded: {_account(error, path)}") from None
    if not callable(namespace.get(name)):
        found = [key for key, value in namespace.items() if callable(value) and not key.startswith("_")]
        raise ValueError(f"{path} has no function {name or ''!r}. Write {path}:NAME with one of: {', '.join(found)}.")
    return functools.partial(_guarded, namespace[name], path)


def _guarded(function: Callable[[Any], Any], path: Path, x: Any) -> Any:
    try:
        return function(x)
    except Exception as error:
        raise IntegrandError(f"The integrand failed on x of shape {x.shape}: {_account(error, path)}") from None


def _account(error: BaseException, path: Path) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    return f"{type(error).__name__}: {error}" + (f" ({path}, line {lines[-1]})" if lines else "")
