"""How commands end: output, warnings, errors and the exit status."""

import functools
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, ParamSpec

import numpy as np
import typer

from evenly import DigitalNet, IntegrandError, Lattice, PointSet, PolynomialLattice, Sobol
from evenly.constructions.pointsets.net import components_of
from evenly.constructions.pointsets.random_prime import FixedVector

P = ParamSpec("P")

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def command(function: Callable[P, None]) -> Callable[P, None]:
    """Turn a user's mistakes into one line on standard error and an exit status."""

    @functools.wraps(function)
    def run(*args: P.args, **kwargs: P.kwargs) -> None:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("always", UserWarning)
                warnings.showwarning = lambda message, *_: print(f"Warning: {message}", file=sys.stderr)  # type: ignore[assignment]
                function(*args, **kwargs)
                sys.stdout.flush()
        except BrokenPipeError:  # The reader, such as `head`, has all that it wants.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except IntegrandError as error:
            _fail(error, FAILED)
        except OSError as error:
            _fail(f"{error.filename}: {error.strerror}." if error.filename else error, BAD_INPUT)
        except (ValueError, TypeError, ImportError) as error:
            _fail(error, BAD_INPUT)
        except MemoryError:
            _fail("Out of memory. Use fewer points or dimensions.", FAILED)
        except KeyboardInterrupt:
            _fail("Interrupted.", INTERRUPTED)

    return run


def _fail(message: object, status: int) -> NoReturn:
    print(f"Error: {message}", file=sys.stderr)
    raise typer.Exit(status)


def describe(point_set: PointSet | FixedVector) -> dict[str, Any]:
    """The parameters that define a point set."""
    fields: dict[str, Any] = {"n": point_set.n, "dim": point_set.dim}
    if isinstance(point_set, Lattice):
        fields |= {"generating_vector": point_set.generating_vector.tolist(), "embedded": point_set.embedded}
    if isinstance(point_set, DigitalNet):
        net, fields["interlacing"] = components_of(point_set)
        if isinstance(net, PolynomialLattice):
            fields |= {"modulus": net.modulus, "generating_vector": net.generating_vector.tolist()}
        elif isinstance(net, Sobol):
            fields["direction_numbers"] = net.direction_numbers
        else:
            fields["columns"] = net.columns.tolist()
    if isinstance(point_set, FixedVector):
        fields |= {"primes": point_set.primes, "residues": point_set.residues}
    return fields


def print_json(fields: Mapping[str, Any]) -> None:
    """One line of strict JSON: NaN and infinity become null, and a complex number {"real", "imag"}."""
    sys.set_int_max_str_digits(0)  # Point counts are exact.
    print(json.dumps(_plain(fields), allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, complex):
        value = {"real": value.real, "imag": value.imag}
    if isinstance(value, Mapping):
        return {key: _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
