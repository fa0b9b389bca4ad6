"""The checkpoint file: a dictionary whose every change is atomic, and costs one short append.

The first line has a fixed width: the format's name and version, "open" or "shut", and the length and CRC-32 of the
lines that count. Each further line is a JSON pair [key, value]; a later one replaces an earlier, and null deletes.
A change is appended and then made to count by rewriting the first line, so a process may die at any moment.
"""

import base64
import contextlib
import io
import json
import os
import re
import time
import zlib
from collections.abc import Mapping
from typing import Any, BinaryIO

import numpy as np

from evenly.constructions.formats.atomic import atomic_write, failures_named, refuse_protected
from evenly.integrate.run.lock import locked

VERSION = 2  # Format 1 has the same form, but lacks the plan of an automatic run.
_HEADER = re.compile(rb"evenly checkpoint (\d+) (open|shut) (\d{16}) ([0-9a-f]{8})\n")
_SLACK = 2**20  # Bytes of replaced lines that may pile up before the file is written afresh.
_PATIENCE = 100  # The disk is waited for as often as that takes 1% of the time.


class Journal:
    """Keys are strings; values are JSON, with NumPy arrays of floats anywhere inside."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        """Lock the file, and read it if there is one. It is not written before the first `update`."""
        self.path = os.fspath(path)
        self._lines: dict[str, bytes] = {}
        self._length = self._live = self._crc = 0
        self._file: BinaryIO | None = None
        self._changed, self._sync_due = False, 0.0
        if os.path.exists(self.path) and not os.path.isfile(self.path):
            raise ValueError(f"The checkpoint {self.path} is not a regular file. Name a file.")
        self._lock = contextlib.ExitStack()
        self._lock.enter_context(locked(self.path))
        try:
            if os.path.exists(self.path):
                self._open()
                self._read()
        except BaseException:
            self.close()
            raise

    def get(self, key: str) -> Any:
        """The value, or None."""
        line = self._lines.get(key)
        try:
            return None if line is None else json.loads(line, object_hook=_decoded)[1]
        except (ValueError, TypeError, KeyError):
            raise self._damaged(f"its entry {key!r} cannot be read") from None

    def keys(self) -> list[str]:
        return list(self._lines)

    def update(self, changes: Mapping[str, Any]) -> None:
        """Make all the changes, or if the process dies, all or none."""
        added = b""
        for key, value in changes.items():
            if value is not None or key in self._lines:
                line = json.dumps([key, value], default=_encoded, separators=(",", ":")).encode() + b"\n"
                self._remember(key, None if value is None else line)
                added += line
        with failures_named(self.path):
            if self._file is None or self._length > 2 * self._live + _SLACK:
                self._rewrite()
            else:
                self._append(added)

    def close(self) -> None:
        """Leave the file compact, with its exact length on record, and free for another run."""
        with self._lock, failures_named(self.path):
            try:
                if self._changed:
                    self._rewrite("shut")
            finally:
                if self._file is not None:
                    self._file.close()

    def _append(self, added: bytes) -> None:
        assert self._file is not None
        if not self._changed:
            refuse_protected(self.path)
            self._commit()
            self._file.truncate(len(self._header("open")) + self._length)
            self._changed = True
        self._file.seek(len(self._header("open")) + self._length)
        self._file.write(added)
        self._file.flush()
        if (start := time.monotonic()) > self._sync_due:
            os.fsync(self._file.fileno())
            self._sync_due = start + _PATIENCE * (time.monotonic() - start)
        self._length, self._crc = self._length + len(added), zlib.crc32(added, self._crc)
        self._commit()

    def _header(self, state: str) -> bytes:
        return f"evenly checkpoint {VERSION} {state} {self._length:016} {self._crc:08x}\n".encode()

    def _commit(self) -> None:
        assert self._file is not None
        self._file.seek(0)
        self._file.write(self._header("open"))
        self._file.flush()

    def _remember(self, key: str, line: bytes | None) -> None:
        self._live += len(line or b"") - len(self._lines.pop(key, b""))
        if line is not None:
            self._lines[key] = line

    def _rewrite(self, state: str = "open") -> None:
        body = b"".join(self._lines.values())
        self._length, self._crc = len(body), zlib.crc32(body)
        if self._file is not None:  # Windows cannot replace a file that is open.
            self._file.close()
        with atomic_write(self.path) as file:
            file.write(self._header(state) + body)
        self._file, self._changed = None, state == "open"
        if self._changed:
            self._open()

    def _open(self) -> None:
        self._file = open(self.path, "r+b")  # noqa: SIM115

    def _read(self) -> None:
        assert self._file is not None
        source: BinaryIO = self._file
        first, size = source.readline(100), os.fstat(source.fileno()).st_size
        if _HEADER.match(first.replace(b"\r\n", b"\n")):
            content = first + source.read()
            # Git or a transfer in text mode may change the ends of lines. The checksum shows if that was all.
            restored = content.replace(b"\r\n", b"\n")
            if restored != content:
                self._file.close()
                self._file = None  # So the first change writes it afresh.
            source = io.BytesIO(restored)
            first, size = source.readline(), len(restored)
        if (version := re.match(rb"evenly checkpoint (\d+) ", first)) and int(version[1]) > VERSION:
            raise ValueError(
                f"The checkpoint {self.path} has format {int(version[1])}, and this evenly reads up to {VERSION}. "
                "Upgrade evenly."
            )
        if not (header := _HEADER.fullmatch(first)) or not int(header[1]):
            raise self._damaged("it does not start like a checkpoint" if size else "it is empty")
        self._length, self._crc, found = int(header[3]), int(header[4], 16), size - len(first)
        if found < self._length or (found > self._length and header[2] == b"shut"):
            raise self._damaged(f"it has {found:,} bytes of data in place of {self._length:,}")
        body = source.read(self._length)
        if zlib.crc32(body) != self._crc:
            raise self._damaged("its checksum is wrong")
        for number, line in enumerate(body.splitlines(keepends=True), 2):
            try:
                key, value = json.loads(line)
                self._remember(key, None if value is None else line)
            except (ValueError, TypeError, RecursionError):
                raise self._damaged(f"line {number} cannot be read") from None

    def _damaged(self, reason: str) -> ValueError:
        return ValueError(
            f"The checkpoint {self.path} is damaged: {reason}. It was left as it is. "
            "Restore a copy, or name a new file to start afresh."
        )


def _encoded(array: Any) -> Any:
    array = np.asarray(array)
    if array.dtype.kind not in "fc":
        return array.tolist()
    return {"dtype": array.dtype.str, "shape": array.shape, "base64": base64.b64encode(array.tobytes()).decode()}


def _decoded(fields: dict[str, Any]) -> Any:
    if "base64" not in fields:
        return fields
    if (dtype := np.dtype(fields["dtype"])).kind not in "fc":
        raise ValueError
    return np.frombuffer(base64.b64decode(fields["base64"]), dtype).astype(dtype.type).reshape(fields["shape"])
