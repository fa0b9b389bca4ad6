"""The routes, and the checks that keep other sites and machines out."""

import contextlib
import logging
import socket
from collections.abc import Iterator
from typing import Any

import flask
from werkzeug.exceptions import HTTPException
from werkzeug.serving import BaseWSGIServer, make_server

from evenly.cli.web import building, integrating
from evenly.cli.web.form import FormError
from evenly.cli.web.jobs import MAX_RUNNING, MAX_SECONDS, BusyError, Job, Jobs

MAX_REQUEST = 2**17
_FORMS = {"build": building, "integrate": integrating}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def create_app(jobs: Jobs) -> flask.Flask:
    """The application. Files exist only in memory, so no request names a path."""
    app = flask.Flask(__name__, template_folder="static", static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST
    app.json.sort_keys = False  # type: ignore[attr-defined]
    app.before_request(_require_own_page)

    @app.after_request
    def protect(response: flask.Response) -> flask.Response:
        response.headers.update(_HEADERS)
        return response

    @app.errorhandler(HTTPException)
    def refuse(error: HTTPException) -> Any:
        too_long = f"The request is over {MAX_REQUEST:,} bytes. Shorten it, or use the command."
        return {"errors": {"": too_long if error.code == 413 else error.description}}, error.code

    @app.get("/")
    def page() -> str:
        return flask.render_template("index.html", **_FORMS, seconds=MAX_SECONDS, running=MAX_RUNNING)

    @app.get("/<any('page.js', 'page.css', 'icon.svg'):name>")
    def asset(name: str) -> Any:
        return flask.send_from_directory("static", name)

    @app.post("/jobs/<any(build, integrate):form>")
    def start(form: str) -> Any:
        try:
            fields = flask.request.get_json()
        except RecursionError:
            flask.abort(400)
        try:
            return {"id": jobs.start(_FORMS[form].work, _FORMS[form].read(fields))}, 202
        except FormError as error:
            return {"errors": error.by_field}, 422
        except BusyError as error:
            flask.abort(429, str(error))

    def find(name: str) -> Job:
        return jobs.get(name) or flask.abort(404, "That job is no longer kept. Run it again.")

    @app.get("/jobs/<name>/state")
    def state(name: str) -> Any:
        return find(name).state

    @app.post("/jobs/<name>/cancel")
    def cancel(name: str) -> Any:
        (job := find(name)).cancel()
        return job.state

    @app.get("/jobs/<name>/<any('rule.txt', 'picture.png', 'samples.png', 'indices.png'):file>")
    def download(name: str, file: str) -> Any:
        content = find(name).files.get(file) or flask.abort(404)
        return flask.Response(content, mimetype="image/png" if file.endswith(".png") else "text/plain")

    return app


def _require_own_page() -> None:
    """Another site can make a browser send requests here, directly or through a name that it points at loopback."""
    request = flask.request
    host, port = request.headers.get("Host", "").lower(), request.environ["SERVER_PORT"]
    if host not in [
        name + end for name in ("127.0.0.1", "localhost") for end in (f":{port}", f":{port}" * (port != "80"))
    ]:
        flask.abort(403, f"This server answers only at http://127.0.0.1:{port}/.")
    foreign = request.headers.get("Origin", f"http://{host}") != f"http://{host}"
    if foreign or (request.path != "/" and request.headers.get("Sec-Fetch-Site") in ("cross-site", "same-site")):
        flask.abort(403, "This server answers only its own page.")


@contextlib.contextmanager
def listening(port: int) -> Iterator[BaseWSGIServer]:
    """A server on loopback, whose jobs end with it."""
    logging.getLogger("werkzeug").setLevel(logging.WARNING)
    try:
        bound = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        reason = str(error.strerror).partition(" (")[0]
        raise ValueError(f"Cannot listen on port {port}: {reason}. Give another --port, or 0 for any.") from None
    with bound, contextlib.closing(Jobs()) as jobs:
        server = make_server("127.0.0.1", bound.getsockname()[1], create_app(jobs), threaded=True, fd=bound.fileno())
        with server:
            yield server
