"""The labelling page's server. It serves one person, who may share the machine with others."""

import io
import logging
import secrets
import socket
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import lru_cache
from importlib.resources import files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from threadpoolctl import threadpool_limits

from .._runtime.optional import import_extra
from ..feature_extraction._opening import UnreadablePicture, open_picture
from .answers import NO, UNSURE, YES, AnsweredElsewhere, Pair, ordered
from .console import say
from .correcting import Corrector
from .jobs import RecordJob
from .pictures import as_jpeg, path_inside
from .session import Session
from .sources import Pictures

MAX_REQUEST_BYTES = 4096
SIDES = {"large": 900, "small": 128}
ASSETS = {
    "": ("_app/static/label.html", "text/html"),
    "label.js": ("_app/static/label.js", "text/javascript"),
    "label.css": ("_app/static/label.css", "text/css"),
    "finish.js": ("_app/static/finish.js", "text/javascript"),
    "map.js": ("plot/static/map.js", "text/javascript"),
    "map.css": ("plot/static/map.css", "text/css"),
}
ENTRANCE = (
    '<!doctype html><meta http-equiv="refresh" content="0; url={address}">'
    '<title>qqr</title><a href="{address}">Open the questions</a>'
)
HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src 'self' data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def make_app(session: Session, token: str, port: int) -> Any:
    """The token leads every path. A cookie would also go to other users' ports."""
    flask, source = import_extra("flask", "app"), session.source
    app, request = flask.Flask(__name__, static_folder=None), flask.request
    app.config["MAX_CONTENT_LENGTH"] = MAX_REQUEST_BYTES
    hosts = [f"{name}:{port}" for name in ("127.0.0.1", "localhost")]

    @app.before_request
    def admit() -> None:
        host, given = request.headers.get("Host"), request.path.split("/")[1]
        is_own = (
            host in hosts and request.headers.get("Origin", f"http://{host}") == f"http://{host}"
        )
        if not (is_own and secrets.compare_digest(given.encode(), token.encode())):
            flask.abort(403, "Open the address that the command printed.")

    @app.after_request
    def guard(response: Any) -> Any:
        response.headers.update(HEADERS)
        response.headers.setdefault("Cache-Control", "no-store")
        return response

    @app.errorhandler(ValueError)
    @app.errorhandler(OSError)
    def refuse(error: Exception) -> Any:
        return {"error": str(error), "conflict": isinstance(error, AnsweredElsewhere)}, 409

    def checked(ends: Any) -> Pair:
        is_pair = isinstance(ends, list) and len(ends) == 2
        if not (is_pair and all(type(end) is int and 0 <= end < len(source) for end in ends)):
            flask.abort(400, "That is no pair of objects.")
        first, second = ordered(*ends)
        if not first < (source.n_first or second) <= second:
            flask.abort(400, "That pair cannot be asked about.")
        return first, second

    @app.get(f"/{token}/", defaults={"name": ""})
    @app.get(f"/{token}/<name>")
    def asset(name: str) -> Any:
        path, kind = ASSETS.get(name) or flask.abort(404)
        return flask.Response(files("sklearn_qqr").joinpath(path).read_bytes(), mimetype=kind)

    app.get(f"/{token}/next")(session.next)
    app.get(f"/{token}/status")(session.status)
    app.get(f"/{token}/map", endpoint="map")(lambda: session.job.map)

    @app.get(f"/{token}/pair/<int:first>/<int:second>")
    def pair(first: int, second: int) -> Any:
        return session.question(checked([first, second]))

    @app.post(f"/{token}/answer")
    def answer() -> Any:
        sent = request.get_json()
        if not isinstance(sent, dict) or sent.get("label", "") not in (
            YES,
            NO,
            UNSURE,
            "moderate",
            None,
        ):
            flask.abort(400, "That is no answer.")
        ends = checked(sent.get("pair"))
        session.file.put_all({ends: sent["label"]}, {ends: sent["was"]} if "was" in sent else None)
        return session.next()

    @app.get(f"/{token}/answers")
    def earlier() -> Any:
        return session.earlier(request.args.get("search", ""))

    @app.get(f"/{token}/download/<name>")
    def download(name: str) -> Any:
        if name not in session.job.files:
            flask.abort(404)
        content = io.BytesIO(session.job.file(name, session.file.read()))
        return flask.send_file(content, "application/octet-stream", True, name)

    job = session.job
    own_corrector = Corrector(job, session.file) if isinstance(job, RecordJob) else None

    def corrector() -> Corrector:
        return own_corrector or flask.abort(404)

    @app.get(f"/{token}/groups")
    def groups() -> Any:
        after = request.args.get("hold", -1.0, float), request.args.get("row", 0, int)
        return corrector().review().page(request.args.get("search", ""), after)

    @app.post(f"/{token}/regroup")
    def regroup() -> Any:
        rows = request.get_json()
        is_list = isinstance(rows, list) and len(rows) in (1, 2)
        if not (is_list and all(type(at) is int and 0 <= at < len(source) for at in rows)):
            flask.abort(400, "Give one record or two.")
        return {**corrector().regroup(rows), **session.status()}

    @app.post(f"/{token}/restore")
    def restore() -> Any:
        sent = request.get_json()
        step: Any = sent.get("step") if isinstance(sent, dict) else None
        if type(step) is not int or not 0 <= step < len(corrector().steps):
            flask.abort(400, "That is no correction of this run.")
        return {**corrector().restore(step, str(sent.get("search", ""))), **session.status()}

    @lru_cache(500)
    def jpeg(at: int, side: int) -> bytes:
        assert isinstance(source, Pictures)
        return as_jpeg(open_picture(path_inside(source.folder, source.names[at]), side))

    @app.get(f"/{token}/picture/<size>/<int:at>")
    def picture(size: str, at: int) -> Any:
        if not isinstance(source, Pictures) or size not in SIDES or at >= len(source):
            flask.abort(404)
        try:
            content = jpeg(at, SIDES[size])
        except UnreadablePicture:
            flask.abort(404)
        cached = {"Cache-Control": "private, max-age=3600"}
        return flask.Response(content, mimetype="image/jpeg", headers=cached)

    return app


def make_server(session: Session, port: int) -> tuple[Any, str]:
    """Return a server that listens on loopback, and its address."""
    waitress, token = import_extra("waitress", "app"), secrets.token_urlsafe(24)
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except (OSError, OverflowError) as error:
        raise ValueError(f"--port {port} cannot be used ({error}). Leave it out.") from error
    port = listener.getsockname()[1]
    logging.getLogger("waitress.queue").setLevel(logging.ERROR)
    limits = {"max_request_body_size": MAX_REQUEST_BYTES, "max_request_header_size": 2**16}
    # A browser opens six connections, so an answer never waits for the map's thumbnails here.
    server = waitress.create_server(
        make_app(session, token, port), sockets=[listener], threads=8, **limits
    )
    return server, f"http://127.0.0.1:{port}/{token}/"


@contextmanager
def browser_at(address: str) -> Iterator[None]:
    """Others can read a browser's command line, so it gets a file that only this user can open."""
    with TemporaryDirectory(prefix="qqr-") as folder:
        entrance = Path(folder, "open.html")
        entrance.write_text(ENTRANCE.format(address=address), "utf-8")
        threading.Thread(target=webbrowser.open, args=[entrance.as_uri()], daemon=True).start()
        yield


def serve(session: Session, port: int, opens_browser: bool) -> None:
    server, address = make_server(session, port)
    # The fit keeps to one core, so that the page has another.
    with threadpool_limits(1), browser_at(address) if opens_browser else nullcontext():
        # The server's own handler of Ctrl+C would wait for the requests that it is serving.
        server.task_dispatcher.shutdown = lambda *_, **__: None
        with suppress(KeyboardInterrupt):
            session.start()
            say(f"Answer at {address}")
            say(f"Each answer is saved in {session.file.path} at once. Press Ctrl+C to stop.")
            server.run()
