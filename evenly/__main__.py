"""The entry point of the command, which answers for Ctrl-C while the libraries load."""

import os
import sys
from typing import NoReturn

from evenly.runtime.interrupts import INTERRUPTED, INTERRUPTED_MESSAGE, interrupt_on_termination, interrupts_handled_by


def main() -> None:
    """Load the command line and run it."""
    interrupt_on_termination()
    with interrupts_handled_by(_leave):
        from evenly import cli
    cli.main()


def _leave(*_: object) -> NoReturn:
    """There is nothing to tidy yet, and an extension module would turn an exception into an `ImportError`."""
    print(f"Error: {INTERRUPTED_MESSAGE}", file=sys.stderr, flush=True)
    os._exit(INTERRUPTED)


if __name__ == "__main__":
    main()
