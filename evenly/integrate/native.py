"""Compiled integrands in the signatures of SciPy's `quad`, called in a compiled loop that releases the GIL."""

import ctypes
import numbers
from typing import Any

import numpy as np
import scipy
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from evenly.runtime.checks import show
from evenly.runtime.compiled import Reals2Out, RealsOut, kernel

#: Whether each takes an array, and user data.
_SIGNATURES = {
    "double (double)": (False, False),
    "double (double, void *)": (False, True),
    "double (int, double *)": (True, False),
    "double (int, double *, void *)": (True, True),
    "double (int, double)": (True, False),  # How `quad` has long let people declare the third in ctypes.
}


class NativeFunction:
    """As in `quad`, numbers in `args` follow the coordinates in the array."""

    def __init__(self, f: Any, args: tuple[Any, ...], dim: int) -> None:
        self._given, pointer = (f, args, dim), getattr(f, "ctypes", f)
        if getattr(pointer, "argtypes", ()) is None:
            raise TypeError("Set the argtypes and the restype of a ctypes function, so that its signature is known.")
        self._callable = scipy.LowLevelCallable(pointer)  # It keeps the function and its user data alive.
        if (signature := self._callable.signature) not in _SIGNATURES:
            known = ", ".join(list(_SIGNATURES)[:-1])
            raise TypeError(f"A compiled f must have one of the signatures {known}; got {signature}.")
        self._array, self._with_data = _SIGNATURES[signature]
        if not self._array and (dim > 1 or args):
            raise TypeError(
                f"f has the signature {signature}, but there are {dim} coordinates and {len(args)} args. "
                "Use double (int, double *), whose array has the coordinates and then the args."
            )
        if not all(isinstance(each, numbers.Real) for each in args):
            raise TypeError(
                f"The args of a compiled f must be real numbers, got {show(args)}. Use user data for others."
            )
        capsule = ctypes.py_object(tuple.__getitem__(self._callable, 0))
        self._address = _from_capsule("GetPointer", capsule, ctypes.c_char_p(signature.encode()))
        self._data, self._args = _from_capsule("GetContext", capsule), np.array(args, float)

    def __reduce__(self) -> tuple[Any, ...]:
        return NativeFunction, self._given  # An address means nothing in another process.

    def __call__(self, x: NDArray[np.float64]) -> NDArray[np.float64]:
        rows, out = np.empty((len(x), x.shape[1] + len(self._args))), np.empty(len(x))
        rows[:, : x.shape[1]], rows[:, x.shape[1] :] = x, self._args
        _call_each(self._address, self._data, self._array, self._with_data, rows, out)
        return out


def _from_capsule(name: str, *arguments: Any) -> int:
    function = ctypes.PYFUNCTYPE(ctypes.c_void_p, *map(type, arguments))((f"PyCapsule_{name}", ctypes.pythonapi))
    return function(*arguments) or 0


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Inside a kernel, the double that the function at this address returns. 64-bit integers stand for pointers."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        values = [builder.extract_value(given[1], k) for k in range(len(arguments))]
        pointer = ir.IntType(8).as_pointer()
        values = [builder.inttoptr(v, pointer) if v.type == ir.IntType(64) else v for v in values]
        kind = ir.FunctionType(ir.DoubleType(), [value.type for value in values])
        return builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)

    return types.float64(address, arguments), generate


@kernel()
def _call_each(address: int, data: int, array: bool, with_data: bool, rows: Reals2Out, out: RealsOut) -> None:
    count = np.int32(rows.shape[1])
    for i in range(len(rows)):
        row = np.int64(rows.ctypes.data) + i * rows.strides[0]
        if array:
            out[i] = _call(address, (count, row, data)) if with_data else _call(address, (count, row))
        else:
            out[i] = _call(address, (rows[i, 0], data)) if with_data else _call(address, (rows[i, 0],))
