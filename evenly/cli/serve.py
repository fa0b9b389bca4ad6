"""`evenly serve`."""

import contextlib
from typing import Annotated

import typer

from evenly.runtime.checks import require_extra


def run(port: Annotated[int, typer.Option(min=0, max=65535, help="0 takes any free port.")] = 8000) -> None:
    """Open a web page, on this machine only, that builds point sets and integrates formulas."""
    for module in ("flask", "matplotlib"):
        require_extra(module, "web", "evenly serve")
    from evenly.cli.web.server import listening

    with listening(port) as server, contextlib.suppress(KeyboardInterrupt):
        print(f"Open http://127.0.0.1:{server.port}/ in a browser. Ctrl-C stops the server.", flush=True)
        server.serve_forever()
