"""Numba's disk cache, made to survive damage.

Numba trusts its files: a short one raises, and wrong bytes in the machine code are run. It has no public way to
check them, so this builds on its cache classes.
"""

import contextlib
import pickle
import zlib
from typing import Any

from numba.core import caching, serialize


class _Checksummed(caching.CompileResultCacheImpl):
    """Stores a kernel as its pickle and the CRC-32 of that."""

    def get_filename_base(self, *parts: str) -> str:
        return f"{super().get_filename_base(*parts)}.checked"  # Numba's plain cache could not read these files.

    def reduce(self, compiled: Any) -> tuple[bytes, int]:
        data = serialize.dumps(super().reduce(compiled))
        return data, zlib.crc32(data)

    def rebuild(self, context: Any, stored: tuple[bytes, int]) -> Any:
        data, checksum = stored
        if zlib.crc32(data) != checksum:
            raise ValueError("The checksum of a cached kernel is wrong.")
        return super().rebuild(context, pickle.loads(data))


class _Cache(caching.FunctionCache):
    """What cannot be read is compiled again, and what cannot be written is done without."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling damaged bytes can raise anything.
            try:
                self.flush()
            except OSError:
                self.disable()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


def cache_on_disk(dispatcher: Any) -> None:
    """What `cache=True` does, for a Numba function that is not compiled yet."""
    with contextlib.suppress(RuntimeError, OSError):  # Neither the package nor the user's cache folder is writable.
        dispatcher._cache = _Cache(dispatcher.py_func)  # noqa: SLF001
