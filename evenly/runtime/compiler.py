"""Numba, which takes longer to load than a small job takes to run. Only `compiled` imports this, when it must."""

import contextlib
import logging
import typing
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba import types
from numba.core import event
from numba.extending import intrinsic, overload, register_jitable

from evenly.runtime import bits
from evenly.runtime.kernel_cache import cache_on_disk

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_OPTIONS = {"nogil": True, "error_model": "numpy"}

log = logging.getLogger("evenly")


class _Announcer(event.Listener):
    """Logs one line for the whole process, when Numba first misses its cache."""

    announced = False

    def on_start(self, _: Any) -> None:
        if not self.announced:
            self.announced = True
            log.info("Compiling the kernels this run needs; they are cached where the disk allows.")

    def on_end(self, _: Any) -> None:
        pass


_announcer = _Announcer()


@contextlib.contextmanager
def _jit_enabled() -> Iterator[None]:
    """Set `NUMBA_DISABLE_JIT` aside. It is for debugging one's own code, and most kernels need the compiler."""
    numba.config.reload_config()  # Or the compiler would do so, and undo what follows.
    disabled, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, False
    try:
        yield
    finally:
        numba.config.DISABLE_JIT = disabled


def _type_of(hint: Any) -> Any:
    if hint in _SCALARS:
        return _SCALARS[hint]
    element, axes, written = hint.__metadata__
    return types.Array(getattr(types, element), axes, "C", readonly=not written)


def compile_kernel(function: Callable[..., Any], fastmath: set[str]) -> Callable[..., Any]:
    """The function's machine code for the types in its annotations, from the disk if it is there."""
    hints = typing.get_type_hints(function, include_extras=True)
    del hints["return"]
    with _jit_enabled(), event.install_listener("numba:compile", _announcer):
        dispatcher = numba.njit(fastmath=fastmath or False, **_OPTIONS)(function)
        cache_on_disk(dispatcher)
        dispatcher.compile(tuple(map(_type_of, hints.values())))
        dispatcher.disable_compile()
    return dispatcher


def admit(function: Callable[..., Any]) -> None:
    """Let kernels call this function, which is compiled into them."""
    register_jitable(forceinline=True, **_OPTIONS)(function)


def _bitcast(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


def _count_zeros(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.ctlz(args[0], context.get_constant(types.boolean, False))


def _as_instruction(function: Callable[..., Any], signature: Any, generate: Callable[..., Any]) -> None:
    instruction = intrinsic(lambda _, value: (signature, generate))
    overload(function, jit_options={"forceinline": True})(lambda value: lambda value: instruction(value))


_as_instruction(bits.as_real, types.float64(types.uint64), _bitcast)
_as_instruction(bits.as_word, types.uint64(types.float64), _bitcast)
_as_instruction(bits.leading_zeros, types.uint64(types.uint64), _count_zeros)
