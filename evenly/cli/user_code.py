"""Loading the function that `file.py:name` points to."""

import contextlib
import functools
import os
import re
import sys
import traceback
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from evenly.cli.options import is_remark
from evenly.integrate.calling import IntegrandError, point_text


def integrand(target: str) -> "str | UserFunction":
    """The function that `target` names, or `target` itself if it is a formula."""
    match = re.fullmatch(r"(.+\.py)(?::(\w*))?", target)
    if match is None or is_remark(match[1]):
        return target
    path, name = Path(match[1]), match[2]
    if not path.is_file():
        raise ValueError(f"There is no file {path}. Give a formula, or a function as file.py:name.")
    function = UserFunction(path, str(path.resolve().parent), path.read_bytes(), name)
    namespace = function.namespace()
    if not callable(namespace.get(name)):
        found = [key for key, value in namespace.items() if callable(value) and not key.startswith("_")]
        raise ValueError(f"{path} has no function {name or ''!r}. Write {path}:NAME with one of: {', '.join(found)}.")
    return function


@contextlib.contextmanager
def output_aside() -> Iterator[None]:
    """Send what the user's code prints to standard error, so that standard output holds the result alone.

    Compiled solvers write to descriptor 1, some only as the process ends, so that stays turned for good.
    """
    if sys.stdout is sys.__stdout__ and sys.stdout is not None:
        sys.stdout.flush()
        sys.stdout = os.fdopen(os.dup(1), "w", encoding=sys.stdout.encoding, errors=sys.stdout.errors)
        os.dup2(2, 1)
    with contextlib.redirect_stdout(sys.stderr):
        yield


class UserFunction:
    """It travels to a worker as the file's text, and is set up again there, so its globals need not be picklable."""

    def __init__(self, path: Path, folder: str, source: bytes, name: str) -> None:
        self._path, self._folder, self._source, self._name = path, folder, source, name

    def namespace(self) -> dict[str, Any]:
        return _executed(self._path, self._folder, self._source)

    def __call__(self, x: Any) -> Any:
        function = self.namespace()[self._name]
        try:
            return function(x)
        except (Exception, SystemExit) as error:
            where = f"at x = {point_text(x.reshape(-1))}" if x.ndim == 1 or len(x) == 1 else f"on x of shape {x.shape}"
            raise IntegrandError(f"The integrand failed {where}: {_account(error, self._path)}") from None


@functools.lru_cache(maxsize=4)
def _executed(path: Path, folder: str, source: bytes) -> dict[str, Any]:
    if folder not in sys.path:
        sys.path.insert(0, folder)  # So that it finds its neighbours, as a script would.
    module = sys.modules["_evenly_model"] = types.ModuleType("_evenly_model")  # Dataclasses look their module up.
    module.__file__ = str(path)
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        raise ValueError(f"{path} could not be loaded: {_account(error, path)}") from None
    return vars(module)


def _account(error: BaseException, path: Path) -> str:
    lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
    return f"{type(error).__name__}: {error}" + (f" ({path}, line {lines[-1]})" if lines else "")
