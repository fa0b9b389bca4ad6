"""One run at a time for each checkpoint, among threads and among processes.

The lock is on a file beside the checkpoint, because the checkpoint itself may not exist yet, and is replaced whenever
it is compacted. The lock ends with its process, so a file that a killed run leaves behind stops nobody.
"""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

# The system's locks belong to whole processes, so threads need a record of their own. Its keys have the process's
# number, since a forked child gets a copy.
_holders: dict[tuple[int, str], object] = {}


@contextlib.contextmanager
def locked(checkpoint: str) -> Iterator[None]:
    """Have the checkpoint to oneself within the block, or raise a `ValueError`."""
    target = os.path.normcase(os.path.realpath(checkpoint))
    key, this_run = (os.getpid(), target), object()
    if _holders.setdefault(key, this_run) is not this_run:
        raise _in_use(checkpoint, "another run in this process")
    try:
        folder, name = os.path.split(target)
        path = Path(folder, f".{name}.lock")
        file = _acquire(path, checkpoint)
        try:
            yield
        finally:
            if file is not None:
                with file, contextlib.suppress(OSError):
                    path.unlink()
    finally:
        del _holders[key]


def _acquire(path: Path, checkpoint: str) -> BinaryIO | None:
    """The lock file, open and locked as far as the system has locks; None where it cannot be made."""
    if sys.platform == "win32":
        return None
    import fcntl

    while True:
        try:
            file = open(path, "ab")  # noqa: SIM115
        except OSError:  # Writing the checkpoint will say what is wrong with the folder.
            return None
        try:  # This kind of lock is not inherited, so workers that outlive a killed run do not hold it.
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EACCES, errno.EAGAIN):  # The file system has no locks.
                return file
            file.close()
            raise _in_use(checkpoint, "another process") from None
        with contextlib.suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(file.fileno()), path.stat()):
                return file
        file.close()  # Its last holder removed it after it was opened here.


def _in_use(checkpoint: str, holder: str) -> ValueError:
    return ValueError(f"The checkpoint {checkpoint} is in use by {holder}. Wait for it, or name another file.")
