"""How one input's results were made. The report carries this as JSON, in a `meta` element."""

import ast
import base64
import json
import re
from dataclasses import asdict, dataclass, field
from html import escape, unescape
from pathlib import Path
from typing import Any

from seislight.errors import SeislightError

REPORT = "report.html"
# Version 1 is a report of seislight 0.1 or 0.2, which has only its table of settings.
RECORD_VERSION = 2
_OPENING = '<meta name="seislight-record" content="'
_SETTING = re.compile(r"<tr><td>(.*?)</td><td>(.*?)</td></tr>", re.S)
_FIGURE = re.compile(r'<img alt="(.*?)" src="data:image/png;base64,(.*?)">', re.S)


@dataclass(frozen=True)
class Record:
    """What `revise` and `open_result` need to know of the results of one input.

    Attributes:
        task: The task's name. Version 1 does not have it.
        model: Where the weights came from.
        settings: The model's options.
        segy: The overrides of how the input is read.
        files: The results' names after the stem, with the report last.
        joint_files: The names of what the task may write from several inputs together.
        window: The first and last value along each axis that was cut.
        offsets_m: Those that were given with an array.
        input_digest: Tells the input from another, wherever it has been moved to.
        fingerprint: Tells whether the same command would give these results again.
        other_inputs: The files that were read beside the input.
        empty_traces: The (start, stop) positions in the input of each run with no result.
        labels: The file of corrections, if there was one.
    """

    task: str | None
    model: str
    settings: dict[str, Any]
    segy: dict[str, Any]
    files: list[str] = field(default_factory=list)
    joint_files: list[str] = field(default_factory=list)
    window: dict[str, Any] = field(default_factory=dict)
    offsets_m: list[float] | None = None
    input_digest: str | None = None
    fingerprint: str | None = None
    other_inputs: list[str] = field(default_factory=list)
    empty_traces: list[list[int]] = field(default_factory=list)
    labels: str | None = None
    summary: str = ""
    warnings: list[str] = field(default_factory=list)
    version: int = RECORD_VERSION


def with_record(html: str, record: Record) -> str:
    content = escape(json.dumps(asdict(record), default=str))
    return html.replace("<title>", f'{_OPENING}{content}">\n<title>', 1)


def read_record(report: Path) -> Record:
    try:
        with report.open(encoding="utf-8", errors="replace") as file:
            stated = next((line for line in file if line.startswith(_OPENING)), None)
        if stated is None:
            return _from_settings(report)
        fields = json.loads(unescape(stated.strip().removeprefix(_OPENING).removesuffix('">')))
        if fields["version"] > RECORD_VERSION:
            raise SeislightError(f"{report} is of a later seislight than this. Upgrade seislight.")
        record = Record(**fields)
        if not all(re.fullmatch(r"[^/\\]+", name) for name in record.files + record.joint_files):
            raise ValueError("A result lies in another folder.")
        return record
    except (ValueError, KeyError, TypeError):
        raise SeislightError(
            f"{report} is not as predict wrote it, so it does not say how the results were made. "
            "Copy it again, or run predict again."
        ) from None


def read_figures(report: Path) -> list[tuple[str, bytes]]:
    """The caption and the PNG of each picture."""
    found = _FIGURE.findall(report.read_text(encoding="utf-8", errors="replace"))
    return [(unescape(caption), base64.b64decode(png)) for caption, png in found]


def _from_settings(report: Path) -> Record:
    page, _, table = report.read_text(encoding="utf-8", errors="replace").rpartition("<h2>Model")
    rows = {unescape(key): unescape(value) for key, value in _SETTING.findall(table)}
    stem = report.name.removesuffix(REPORT)
    files = f", {rows.pop('outputs')}".split(f", {stem}")[1:]
    model = rows.pop("model").rpartition(" (seislight")[0]
    values = {key: _typed(text) for key, text in rows.items() if key not in ("input", "ran on")}
    segy = {key: value for key, value in values.items() if key.startswith("segy.")}
    return Record(
        task=None,
        model=model,
        settings={key: value for key, value in values.items() if key not in segy},
        segy={key.removeprefix("segy."): value for key, value in segy.items()},
        files=[name for name in files if Path(name).name == name],
        summary="".join(map(unescape, re.findall(r"<p>(.*?)</p>", page, re.S)[:1])),
        warnings=list(map(unescape, re.findall(r'<p class="warning">(.*?)</p>', page, re.S))),
        version=1,
    )


def _typed(text: str) -> Any:
    """A setting, from how Python printed it."""
    try:
        return ast.literal_eval(text) if text else None
    except (ValueError, SyntaxError):
        return text
