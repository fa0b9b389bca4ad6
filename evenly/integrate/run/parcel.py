"""Objects that many tasks share, sent to another process once rather than with every task."""

import collections
import pickle
import secrets
import threading
from typing import Any

_KEPT = 8
_SMALL = 2**14  # Bytes that cost less to send again than to ask for.

_opened: collections.OrderedDict[str, Any] = collections.OrderedDict()
_lock = threading.Lock()


class MissingParcelError(Exception):
    """A worker was sent the name of a parcel that it does not have."""


class Parcel:
    """An object, lambdas and closures included, that is serialized only if an executor takes it out of the process."""

    def __init__(self, content: Any) -> None:
        self._content, self._name = content, secrets.token_hex(16)
        self._bytes: bytes | None = None

    def open(self) -> Any:
        return self._content

    def label(self) -> "Parcel | _Packed":
        """What to send to a worker that probably has the content already."""
        return self if self._bytes is None or len(self._bytes) < _SMALL else _Packed(self._name, None)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        if self._bytes is None:
            try:
                self._bytes = cloudpickle.dumps(self._content)
            except (TypeError, AttributeError, ValueError, pickle.PicklingError) as error:
                raise TypeError(
                    f"The integrand cannot be sent to another process: {error}. "
                    "Create that object inside f, or use threads: workers=N with no executor."
                ) from None
        return _Packed, (self._name, self._bytes)


class _Packed:
    """A parcel on its way. It stays closed until a worker opens it, so a scheduler never runs the user's code."""

    def __init__(self, name: str, content: bytes | None) -> None:
        self._name, self._bytes = name, content

    def open(self) -> Any:
        with _lock:
            if self._name not in _opened:
                if self._bytes is None:
                    raise MissingParcelError
                _opened[self._name] = pickle.loads(self._bytes)
            _opened.move_to_end(self._name)
            if len(_opened) > _KEPT:
                _opened.popitem(last=False)
            return _opened[self._name]
