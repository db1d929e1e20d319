"""The page's files, and the questions that it asks."""

import contextlib
import itertools
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.requests import Request
from starlette.responses import HTMLResponse, PlainTextResponse, Response, StreamingResponse
from starlette.routing import Mount, Route

from seislight.errors import SeislightError
from seislight.survey.survey import Survey
from seislight.viewer import answers, images
from seislight.viewer._editing import edits_after
from seislight.viewer.guard import Guard
from seislight.viewer.labels import LabelStore, labels_from_json, mark_as_json
from seislight.viewer.sections import SLICE, Place
from seislight.viewer.session import Session
from seislight.viewer.spec import View

PAGE = Path(__file__).parent / "page"
MEDIA_TYPES = {".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}
MAX_IMAGE_VALUES = 2**24
BYTES_A_VALUE = 2
_VERSION = "X-Version"
_Answer = Callable[[Request], Response]


def make_app(session: Session, token: str) -> Guard:
    api, at = Api(session), "{direction}/{index:int}"

    def index(request: Request) -> Response:
        return HTMLResponse((PAGE / "index.html").read_text("utf-8").replace("{token}", token))

    questions = {
        "/overview": api.overview,
        f"/section/{at}": api.section,
        f"/image/{at}": api.image,
        f"/point/{at}": api.point,
        "/task/{task}/listing": api.listing,
        f"/task/{{task}}/marks/{at}": api.marks,
        f"/task/{{task}}/suggestion/{at}": api.suggestion,
        "/task/{task}/scene": api._scene,
        "/task/{task}/line": api._line,
        "/task/{task}/progress": api._progress,
    }
    behind_token = [
        Route("/page/{name}", page_file),
        *(Route(path, api._up_to_date(answer)) for path, answer in questions.items()),
        Route(f"/task/{{task}}/labels/{at}", api.save, methods=["PUT"]),
        Route("/task/{task}/edits", api._edit, methods=["POST"]),
        Route("/task/{task}/finish", api._finish, methods=["POST"]),
    ]
    routes = [Route("/", index), Mount(f"/{token}", routes=behind_token)]
    handlers = dict.fromkeys((SeislightError, OSError), _refusal)
    return Guard(Starlette(routes=routes, exception_handlers=handlers), token)


def page_file(request: Request) -> Response:
    """The name is looked up among the page's files, and never joined to a path."""
    files = {path.name: path for path in PAGE.iterdir() if path.suffix in MEDIA_TYPES}
    path = files.get(request.path_params["name"])
    if path is None:
        return PlainTextResponse("Not Found", 404)
    return Response(path.read_bytes(), media_type=MEDIA_TYPES[path.suffix])


class Api:
    """Starlette runs these in threads, so a slow read holds up no other."""

    def __init__(self, session: Session) -> None:
        self.session = session

    def overview(self, request: Request) -> Response:
        return _json(answers.overview(self.session))

    def section(self, request: Request) -> Response:
        self._traces(request)
        return _json(answers.section(self.session, **request.path_params))

    def image(self, request: Request) -> Response:
        """Streamed, so that the page can show progress, and a read stops when it moves on."""
        survey, place, shape = self._traces(request)
        rows, columns = _range(request, "rows", shape[0]), _range(request, "columns", shape[1])
        balance = request.query_params.get("balance", "none")
        if len(rows) * len(columns) > MAX_IMAGE_VALUES or balance not in images.BALANCES:
            raise SeislightError("The picture is too large, or its balance is unknown.")
        layer = self.session.layer(survey, request.query_params.get("layer", ""))
        if layer is None:
            return Response(status_code=204)
        volume, style, scale = layer
        if place is None:
            sample = request.path_params["index"]
            parts = images.slice_parts(volume, sample, rows, columns, style, scale)
        else:
            parts = images.section_parts(volume, place.line, rows, columns, style, scale, balance)
        headers = {
            "Content-Length": str(len(rows) * len(columns) * BYTES_A_VALUE),
            "X-Scale": f"{scale.centre} {scale.reach}",
        }
        # The first part is read here, where a failure can still be answered with its message.
        body = itertools.chain([next(parts)], parts)
        return StreamingResponse(body, headers=headers, media_type="application/octet-stream")

    def point(self, request: Request) -> Response:
        survey, place, shape = self._traces(request)
        row, column = _range(request, "rows", shape[0])[0], _range(request, "columns", shape[1])[0]
        if place is None:
            assert survey.grid is not None
            trace, sample = survey.grid.traces[row, column], request.path_params["index"]
        else:
            trace, sample = place.line.traces[column], row
        return _json(answers.point(self.session, survey, int(trace), sample, place))

    def listing(self, request: Request) -> Response:
        return _json(answers._listing_with_notes(self.session, self._view(request)))

    def marks(self, request: Request) -> Response:
        return _json(answers.marks(self.session, self._view(request), self._place(request)))

    def suggestion(self, request: Request) -> Response:
        try:
            threshold = float(request.query_params.get("threshold", ""))
        except ValueError:
            raise SeislightError("The threshold is not a number.") from None
        marks = self._view(request).suggest(self._place(request), threshold)
        return _json([mark_as_json(mark) for mark in marks])

    async def save(self, request: Request) -> Response:
        store, place, sent = self._store(request), self._place(request), await _sent(request)
        try:
            fields, revision = sent["labels"], int(sent["revision"])
            sender = str(sent.get("tab", "")), int(sent.get("count", 0))
        except (KeyError, TypeError, ValueError):
            raise SeislightError("The labels are malformed. Reload the page.") from None
        labels = None if fields is None else labels_from_json(fields, place)

        def save() -> Response:
            # Results that are being replaced, or are broken, must not stop a save.
            with contextlib.suppress(SeislightError, OSError):
                self.session._refresh()
            renamed = labels and store._renamed(labels, sent.get("evidence"))
            saved = store._receive(place, renamed, revision, *sender)
            answer = _json({"revision": saved, "progress": answers.progress(self.session, store)})
            answer.headers[_VERSION] = str(self.session._version)
            return answer

        return await run_in_threadpool(save)

    async def _edit(self, request: Request) -> Response:
        sent = await _sent(request)

        def edit(request: Request) -> Response:
            store = self._store(request)
            store._set_edits(edits_after(sent, store, self.session._listing(store.view)))
            return self._progress(request)

        return await run_in_threadpool(self._up_to_date(edit), request)

    async def _finish(self, request: Request) -> Response:
        takes_extra = (await _sent(request)).get("extra") is True

        def start(request: Request) -> Response:
            session = self.session
            session._finisher.start(self._store(request), session._predicted, takes_extra)
            return self._progress(request)

        return await run_in_threadpool(self._up_to_date(start), request)

    def _progress(self, request: Request) -> Response:
        return _json(answers.progress(self.session, self._store(request)))

    def _scene(self, request: Request) -> Response:
        return _json(self._view(request)._scene())

    def _line(self, request: Request) -> Response:
        view = self._view(request)
        store = self.session.stores.get(view.name)
        return _json(view._line(store.labelled if store else {}))

    def _up_to_date(self, answer: _Answer) -> _Answer:
        """Each answer says which results it is of, so that the page can tell when they change."""

        def with_version(request: Request) -> Response:
            self.session._refresh()
            response = answer(request)
            response.headers[_VERSION] = str(self.session._version)
            return response

        return with_version

    def _store(self, request: Request) -> LabelStore:
        store = self.session.stores.get(self._view(request).name)
        if store is None:
            raise SeislightError("This task has no labels to draw.")
        return store

    def _view(self, request: Request) -> View:
        if request.path_params["task"] not in self.session.views:
            raise SeislightError("There is no such task for this file.")
        return self.session.views[request.path_params["task"]]

    def _place(self, request: Request) -> Place:
        names = request.path_params
        return self.session.sections.at(names["direction"], names["index"])

    def _traces(self, request: Request) -> tuple[Survey, Place | None, tuple[int, ...]]:
        """The file, the section unless it is a slice, and the picture's (rows, columns)."""
        sections, names = self.session.sections, request.path_params
        survey = sections.surveys[0]
        is_slice = names["direction"] == SLICE and sections.kind == "3d"
        if is_slice and survey.grid is not None and names["index"] < survey.samples:
            return survey, None, survey.grid.traces.shape
        place = self._place(request)
        return place.survey, place, (place.survey.samples, len(place.line.traces))


async def _sent(request: Request) -> dict[str, Any]:
    with contextlib.suppress(ValueError):
        if isinstance(fields := await request.json(), dict):
            return fields
    raise SeislightError("What the page sent is malformed. Reload the page.")


def _range(request: Request, name: str, count: int) -> range:
    """A query such as rows=0:500:2."""
    try:
        start, stop, step = map(int, request.query_params.get(name, "").split(":"))
    except ValueError:
        start = stop = step = 0
    if not (0 <= start < stop <= count and 0 < step <= count):
        raise SeislightError(f"Give the {name} as start:stop:step, from 0 to {count}.")
    return range(start, stop, step)


def _json(content: object) -> Response:
    """ASCII, since a file's name need not be valid Unicode."""
    text = json.dumps(content, default=np.generic.item, allow_nan=False)
    return Response(text, media_type="application/json")


def _refusal(request: Request, error: Exception) -> Response:
    return PlainTextResponse(str(error).encode(errors="replace"), 400)
