"""Objects that many tasks share, sent to another process once rather than with every task."""

import collections
import contextlib
import pickle
import secrets
import threading
import traceback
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
        return _Packed, (self._name, self.pack())

    def pack(self) -> bytes:
        """The serialized content."""
        import cloudpickle

        if self._bytes is None:
            try:
                self._bytes = cloudpickle.dumps(self._content)
            except (TypeError, AttributeError, ValueError, pickle.PicklingError) as error:
                raise TypeError(
                    f"The integrand cannot be sent to another process: {error}. "
                    "Create that object inside f, or use threads: workers=N with no executor."
                ) from None
        return self._bytes


def sendable(error: Exception, parcel: Any) -> Exception:
    """`error`, or if it is of a class that came with a parcel, a stand-in that becomes it on the way back."""
    if not isinstance(parcel, _Packed):
        return error
    import cloudpickle

    with contextlib.suppress(Exception):
        pickle.loads(pickle.dumps(error))
        return error
    error.add_note(f"On the worker:\n{''.join(traceback.format_tb(error.__traceback__)).rstrip()}")
    with contextlib.suppress(Exception):
        pickle.loads(content := cloudpickle.dumps(error))
        return _PackedError(content)
    plain = RuntimeError(f"The integrand raised {type(error).__name__}: {error}")
    vars(plain).update({name: value for name, value in vars(error).items() if name.startswith(("_evenly", "__notes"))})
    return plain


class _PackedError(Exception):
    def __str__(self) -> str:
        return "An exception on its way to the caller."

    def __reduce__(self) -> tuple[Any, ...]:
        return pickle.loads, self.args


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
