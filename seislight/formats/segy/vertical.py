"""The vertical axis of a SEG-Y file: its sample interval, and whether it is time or depth."""

import re
from dataclasses import dataclass
from pathlib import Path

from segyio import BinField

from seislight.errors import warn
from seislight.formats import headers as byte
from seislight.formats.headers import Headers
from seislight.formats.options import SegyOptions
from seislight.formats.segy.layout import EXTENDED_INTERVAL, Layout
from seislight.formats.source import COARSEST_TIME_INTERVAL_US

DEPTH_TRACE = 25
_TOO_COARSE = "the interval is too coarse for time"
# As millimetres, a smaller interval would be finer than any seismic image.
COARSEST_WHOLE_METRES = 100
# No seismograph samples faster than this.
_FINEST_TIME_INTERVAL_US = 16
_USUAL_TIME_INTERVALS_US = (250, 500, 1000, 2000, 4000, 8000)
_LENGTH = r"(M|METRES?|METERS?|FT|FEET)\b(?!/| ?S\b| ?SEC)"
_SAYS_DEPTH = re.compile(
    r"DEPTH[ -]DOMAIN|DOMAIN\W+DEPTH|C ?\d+ DEPTH MIN|DEPTH (STEP|INCREMENT|SAMPL|INTERVAL)"
    r"|(CONVERTED|STRETCHED|SCALED) TO DEPTH|DEPTH[ -]CONVERTED"
    r"|(AXIS|TYPE)\W+DEPTH|DEPTH (VOLUME|CUBE|SECTION)|(STACK|VOLUME|DATA|IMAGE) IN DEPTH"
    rf"|\b(DZ|Z[ -](STEP|RANGE|INC\w*))\W+[\d. -]+(TO [\d. ]+)?{_LENGTH}"
    rf"|\b(Z|VERTICAL)[ -]UNITS?\W+{_LENGTH}|SAMPL\w+ (INTERVAL|RATE)\W+([\d.]+ ?)?{_LENGTH}"
)
_SAYS_TIME = re.compile(
    r"TIME[ -]DOMAIN|DOMAIN\W+(TIME|TWT)|DEPTH[ -]TO[ -]TIME"
    r"|(CONVERTED|STRETCHED|SCALED)( BACK)? TO (TIME|TWT)|\b(Z|VERTICAL)[ -]UNITS?\W+MS"
    r"|SDM\W+IN TIME"
)
_DEPTH_MIGRATED = re.compile(r"P(RE)?SDM|DEPTH[ -]MIGRAT")
_MENTIONS_DEPTH = re.compile(r"\bDEPTH\b|\bTVD(SS)?\b")
_ACQUISITION_DEPTH = re.compile(
    r"(WATER|SOURCE|SHOT|GUN|ARRAY|CABLE|STREAMER|RECEIVER|HOLE|CHARGE|TOW)S? DEPTH"
)
_SAMPLING_IN_MS = re.compile(r"SAMPL\w+ (?:INTERVAL|RATE)\W+(\d+(?:\.\d+)?) ?(?:MS|MILLIS)")


@dataclass(frozen=True)
class VerticalAxis:
    """`stated_interval` is the number for the headers, which is in whole metres in some files."""

    domain: str
    interval_us: float | None
    stated_interval: float | None
    reason: str


def read_vertical_axis(
    path: Path, layout: Layout, probe: Headers, options: SegyOptions
) -> VerticalAxis:
    stated = options.sample_interval_us or _stated_interval(path, layout, probe)
    in_ms = {float(each) for each in _SAMPLING_IN_MS.findall(layout.text.upper())}
    if stated and stated in in_ms and not options.sample_interval_us and not options.domain:
        warn(
            f"{path}: the interval of {stated:g} is read as ms, as the text header has it. If it "
            f"is in microseconds, add --segy.sample_interval_us {stated:g}."
        )
        return VerticalAxis("time", 1000 * stated, 1000 * stated, "the text header gives ms")
    domain, reason = str(options.domain), "--segy.domain"
    if options.domain is None and options.time_unit:
        domain, reason = "time", "--segy.time_unit"
    elif options.domain is None:
        domain, reason = _domain(path, layout, probe, stated or 0)
    if domain == "time" or options.sample_interval_us or not stated:
        return VerticalAxis(domain, stated, stated, reason)
    if stated > COARSEST_WHOLE_METRES:
        return VerticalAxis(domain, stated, stated, reason)
    in_text = re.search(rf"\b{stated:g}(\.0+)? ?{_LENGTH}", layout.text.upper())
    if layout.revision[0] != 2 and not in_text:
        warn(
            f"{path}: the depth interval of {stated:g} is read as whole metres or feet. If it is "
            f"in millimetres, add --segy.sample_interval_us {stated:g}."
        )
    reason += "; the interval is in whole units, as revision 2 has it"
    return VerticalAxis(domain, 1000 * stated, stated, reason)


def _domain(path: Path, layout: Layout, probe: Headers, interval: float) -> tuple[str, str]:
    if not layout.is_su and byte.commonest(probe.field(byte.TRACE_KIND, "i2")) == DEPTH_TRACE:
        return "depth", "the trace identification code is 25"
    text = _ACQUISITION_DEPTH.sub("", layout.text.upper())
    in_depth, in_time = _SAYS_DEPTH.search(text), _SAYS_TIME.search(text)
    if in_depth and not in_time:
        return "depth", f"the text header says {in_depth[0]}"
    if in_time and not in_depth:
        return "time", f"the text header says {in_time[0]}"
    if in_time:
        domain, reason = "time", "the text header speaks of both time and depth"
    elif interval / 1000 in map(float, _SAMPLING_IN_MS.findall(text)):
        return "time", f"the text header gives the interval as {interval / 1000:g} ms"
    elif interval >= COARSEST_TIME_INTERVAL_US:
        return "depth", _TOO_COARSE
    elif _DEPTH_MIGRATED.search(text):
        # A depth migration is often delivered stretched to time.
        domain = "time" if interval in _USUAL_TIME_INTERVALS_US else "depth"
        reason = f"it was migrated in depth, and its interval of {interval:g} suits {domain}"
    elif interval not in _USUAL_TIME_INTERVALS_US and _MENTIONS_DEPTH.search(text):
        domain, reason = "time", "the text header mentions depth, but not as the axis"
    elif 0 < interval < _FINEST_TIME_INTERVAL_US:
        domain, reason = "time", f"nothing says depth, though its interval is only {interval:g}"
    else:
        return "time", "nothing says depth"
    other = "depth" if domain == "time" else "time"
    warn(f"{path} is read as {domain}: {reason}. If it is in {other}, add --segy.domain {other}.")
    return domain, reason


def _stated_interval(path: Path, layout: Layout, probe: Headers) -> float | None:
    if layout.revision[0] == 2 and 1e-6 < (exact := layout.binary(EXTENDED_INTERVAL, "d")) < 1e7:
        return float(exact)
    intervals = probe.unless_blank(byte.INTERVAL, "u2")
    binary, trace = layout.binary(BinField.Interval, "H"), int(byte.commonest(intervals))
    # Above 32,767 the field is either unsigned or negative junk; a sound rival settles it.
    stated = [value for value in (binary, trace) if 0 < value < 2**15]
    stated = stated or [value for value in (binary, trace) if 0 < value < 65000]
    if not stated:
        return None
    others = intervals[(intervals != trace) & (intervals > 0)]
    if binary and trace and binary != trace:
        warn(
            f"{path}: the sample interval is {binary} us in the binary header and {trace} "
            f"in the trace headers. Using {stated[0]}; --segy.sample_interval_us overrides it."
        )
    elif trace and len(others) > 1:
        warn(
            f"{path}: some traces state a sample interval of {others[0]} us, but all are read at "
            f"{stated[0]}. If they truly differ, put each interval in a file of its own."
        )
    return stated[0]
