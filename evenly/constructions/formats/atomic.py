"""Writing a file so that a failure leaves the old one untouched, and names it."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

_WRITE_BITS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH
_NAME_KEPT = 50  # Letters of a name in that of its scratch file: at four bytes each, they fit the usual 255.


@contextlib.contextmanager
def atomic_write(path: str | os.PathLike[str]) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` when the block ends without an error."""
    if Path(path).exists() and not Path(path).is_file():  # A pipe or a device must not be replaced.
        with failures_named(path), open(path, "wb") as stream:
            yield stream
        return
    refuse_protected(path)
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{target.name[:_NAME_KEPT]}.{secrets.token_hex(4)}.part")
    with failures_named(path, scratch):
        try:
            with open(scratch, "xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            with contextlib.suppress(OSError):  # It is gone, or was never made.
                scratch.unlink()


def refuse_protected(path: str | os.PathLike[str]) -> None:
    """Raise if the file is write-protected. Renaming over it would not ask, and the system never stops root."""
    if os.path.exists(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & _WRITE_BITS):
        reason = "The file is write-protected, and was left as it is. Make it writable, or name another"
        raise PermissionError(errno.EACCES, reason, os.fspath(path))


@contextlib.contextmanager
def failures_named(path: str | os.PathLike[str], scratch: Path | None = None) -> Iterator[None]:
    """Put `path` in the system's errors that name no file, as those of a full disk do, or only its `scratch` file."""
    try:
        yield
    except OSError as error:
        if error.filename is not None and str(error.filename) != str(scratch):
            raise
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from None
