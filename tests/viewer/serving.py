"""A real server in a thread, and a client that asks it what the page would."""

import contextlib
import http.client
import json
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from seislight.cli.view import known_views
from seislight.survey.survey import Survey
from seislight.viewer.server import Viewer, listen
from seislight.viewer.session import Session


class Client:
    def __init__(self, viewer):
        self.address, self.port = viewer.address, viewer.port
        self.token = viewer.address.partition("=")[2]

    def request(self, path, method="GET", body=None, **headers):
        connection = http.client.HTTPConnection("127.0.0.1", self.port, timeout=60)
        with contextlib.closing(connection):
            connection.request(method, path, body, headers)
            answer = connection.getresponse()
            return SimpleNamespace(status=answer.status, headers=answer.headers, body=answer.read())

    def get(self, path):
        answer = self.request(f"/{self.token}/{path}")
        assert answer.status == 200, answer.body
        return json.loads(answer.body)

    def image(self, place, rows, columns, layer="seismic", balance="none"):
        """(row, column), in the file's own units unless it is balanced."""
        spans = [f"{each.start}:{each.stop}:{each.step}" for each in (rows, columns)]
        query = f"layer={layer}&rows={spans[0]}&columns={spans[1]}&balance={balance}"
        answer = self.request(f"/{self.token}/image/{place}?{query}")
        assert answer.status == 200, answer.body
        values = np.frombuffer(answer.body, "<f2").astype(float)
        values = values.reshape(len(rows), -1, order="C" if "slice" in place else "F")
        centre, reach = map(float, answer.headers["X-Scale"].split())
        return centre + reach * values if balance == "none" else values

    def save(self, task, place, marks, status="interpreted", revision=None, fails=None):
        """Returns the task's progress or, with `fails`, requires that refusal."""
        if revision is None:
            revision = self.get(f"task/{task}/marks/{place}")["revision"]
        labels = None if marks is None else {"marks": marks, "status": status}
        body = json.dumps({"labels": labels, "revision": revision})
        answer = self.request(f"/{self.token}/task/{task}/labels/{place}", "PUT", body)
        if fails:
            assert answer.status == 400 and fails in answer.body.decode(), answer.body
            return None
        assert answer.status == 200, answer.body
        return json.loads(answer.body)["progress"]

    def post(self, path, fails=None, **fields):
        answer = self.request(f"/{self.token}/{path}", "POST", json.dumps(fields))
        assert answer.status == (400 if fails else 200), answer.body
        assert not fails or fails in answer.body.decode(), answer.body
        return None if fails else json.loads(answer.body)

    def task(self, name):
        return next(task for task in self.get("overview")["tasks"] if task["name"] == name)

    def labels(self, task, place):
        return self.get(f"task/{task}/marks/{place}")["labels"]


@contextlib.contextmanager
def serving(*seismic, results=None, labels=None, task=None, options=None, named=()):
    surveys = [Survey(path, options) for path in seismic]
    paths = (path and Path(path) for path in (results, labels))
    viewer = Viewer(Session(surveys, known_views(), *paths, task, named), listen(0))
    thread = threading.Thread(target=viewer.run)
    thread.start()
    try:
        yield Client(viewer)
    finally:
        viewer.stop()
        thread.join()
        viewer.listener.close()
