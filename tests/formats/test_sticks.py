"""Every program's way of writing the same sticks gives the same sticks."""

import logging
from pathlib import Path

import numpy as np
import pytest

from seislight.errors import SeislightError, SeislightWarning
from seislight.survey.survey import Survey
from seislight.tasks.fault.labels import sticks_by_section
from tests.support import write_segy

PATH = Path("sticks.txt")
ROW, COLUMN = np.divmod(np.arange(6 * 30), 30)
# A fault's name, the inline's index, and (sample, column) of each node. The first two sticks
# follow on from each other, so that only the file can tell where one ends.
STICKS = [
    ("F1", 1, [(5, 3), (15, 5), (22, 6)]),
    ("F1", 1, [(30, 9), (45, 12)]),
    ("F1", 3, [(5, 4), (20, 7), (30, 8), (40, 11)]),
    ("F2", 3, [(8, 25), (35, 20)]),
]
PETREL = "VERSION 1\nBEGIN HEADER\nX\nY\nZ\n{}\nEND HEADER"
LANDMARK = "{x:12.2f}{y:12.2f}{z:12.2f}"
# A header, the line of a node, and the line after a stick.
FORMS = {
    "landmark": ("", LANDMARK + "{colour:12}{mark:4}{name:50}TIME ms", ""),
    "landmark, no colour": ("", LANDMARK + "{mark:16}{name}", ""),
    "landmark, touching": ("", "{x:12.4f}{y:12.4f}{z:12.4f}{colour:12}{mark:4}{name}", ""),
    "landmark in s": ("", "{x} {y} {s} {colour} {mark} {name} TIME s", ""),
    "stick and name": ("", "{x} {y} {z} {own} {name}", ""),
    "name and stick": ("", "{x}\t{y}\t{z}\t{name}\t{own}", ""),
    "name first": ("", '"{name}"\t{x}\t{y}\t{z}\t{own}\t{node}', ""),
    "name first, spaces": ("Exported sticks", "{name} {x} {y} {z} {own}", ""),
    "commas": ("", "{x},{y},{z},{own},{name}", ""),
    "lines and coordinates": ("", "{inline} {crossline} {x} {y} {z} {name} {own}", ""),
    "node before stick": ("", "{x} {y} {z} {node} {stick} {name}", ""),
    "nodes alone": ("", "{x} {y} {z} {name} {node}", ""),
    "an attribute": ("", "{x} {y} {z} 0.73 {stick} {name}", ""),
    "whole lines in quotes": ("", '"{x} {y} {z} {own} {name}"', ""),
    "units in cells": ("", "{x} {y} {z} ms {own} {name}", ""),
    "irap": ("", "{x} {y} -{z}", "999.000000 999.000000 999.000000"),
    "irap with headings": ("X_UTME,Y_UTMN,Z_TVDSS", "{x},{y},{z}", "999.0,999.0,999.0"),
    "zmap": ("! a comment\n@LINES, DATA, 80, 1\nX, 1, 1\n@", "{x} {y} {z} {stick}", ""),
    "petrel": (PETREL.format("STRING,Fault\nINT,Stick"), '{x} {y} -{z} "{name}" {own}', ""),
    "petrel, other names": (
        PETREL.format("INT,Poly\nFLOAT,Dip\nSTRING,Interpretation"),
        '{x} {y} -{z} {stick} 61.5 "{name}"',
        "",
    ),
    "petrel, depth and time": (
        "# Unit in depth: m\n" + PETREL.format("FLOAT,TWT auto\nSTRING,Fault\nINT,Stick"),
        '{x} {y} -{s} -{z} "{name}" {own}',
        "",
    ),
    "rms": ("String Name\nDiscrete POLY_ID", "{x} {y} {z} {name} {stick}", ""),
    "xtgeo": ("X_UTME,Y_UTMN,Z_TVDSS,POLY_ID,NAME", "{x},{y},{z},{stick},{name}", ""),
    "depth and time": ("x;y;depth;twt;fault;stick", "{x};{y};{s};{z};{name};{own}", ""),
}


def write_survey(**options):
    fields = {189: 101 + ROW, 193: 201 + COLUMN, 181: 450_000 + 25 * COLUMN}
    fields[185] = 6_780_000 + 25 * ROW
    return Survey(write_segy(Path("volume.sgy"), np.ones((180, 50)), fields, **options))


@pytest.fixture
def survey():
    return write_survey()


def nodes(rename=str):
    for stick, (name, row, places) in enumerate(STICKS):
        own = [each[0] for each in STICKS[: stick + 1]].count(name)
        for node, (sample, column) in enumerate(places):
            yield {
                "x": 450_000.0 + 25 * column,
                "y": 6_780_000.0 + 25 * row,
                "z": 4.0 * sample,
                "s": sample / 250,
                "inline": 101 + row,
                "crossline": 201 + column,
                "name": rename(name),
                "stick": stick,
                "own": own,
                "node": node,
                "colour": 1,
                "mark": 1 if node == 0 else 3 if node == len(places) - 1 else 2,
            }


def write_sticks(header, line, after="", rename=str):
    rows = [line.format(**n) + (f"\n{after}" if n["mark"] == 3 else "") for n in nodes(rename)]
    PATH.write_text("\n".join([header, *rows]))


def assert_is_read(survey, rename=str):
    found = [
        (name, section.line.number - 101, [tuple(node) for node in np.round(stick, 3).tolist()])
        for section in sticks_by_section(PATH, survey)
        for name, stick in section.sticks
    ]
    assert found == [(rename(name), row, places) for name, row, places in STICKS]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_sticks(survey, form):
    write_sticks(*FORMS[form])
    assert_is_read(survey, str if "{name" in FORMS[form][1] else lambda name: "")


@pytest.mark.parametrize("form", ["landmark", "stick and name", "name first, spaces", "petrel"])
@pytest.mark.parametrize("pattern", ["Main fault {}", "{}_east"])
def test_names_with_spaces_and_digits(survey, form, pattern):
    def rename(name):
        return pattern.format(name[1])

    write_sticks(*FORMS[form], rename=rename)
    assert_is_read(survey, rename)


@pytest.mark.parametrize("format", ["xyz", "csv", "rms_attr"])
def test_polygons_as_xtgeo_writes_them(survey, format):
    xtgeo = pytest.importorskip("xtgeo")
    polygons = xtgeo.Polygons([(n["x"], n["y"], n["z"], n["stick"]) for n in nodes()])
    polygons.to_file(PATH, fformat=format)
    assert_is_read(survey, lambda name: "")


@pytest.mark.parametrize(
    ("header", "line", "cause"),
    [
        ("x,y,depth,fault", "{x},{y},{z},{name}", "Z is in depth"),
        ("x,y,TVDSS,fault", "{x},{y},{z},{name}", "Z is in depth"),
        ("x,y,z,fault", "{x},{y},{z} m,{name}", "Z is in m"),
        ("", LANDMARK + "{mark:16}{name:50}DEPTHft", "Z is in ft"),
        ("", LANDMARK + "{mark:16}{name:50}DEPTH", "Z is in depth"),
    ],
)
def test_depths_are_refused_on_time_and_the_cure_works(survey, header, line, cause):
    write_sticks(header, line)
    with pytest.raises(SeislightError, match=f"{cause}, but .* add --segy.domain depth"):
        sticks_by_section(PATH, survey)
    assert sticks_by_section(PATH, write_survey(text="DEPTH DOMAIN"))


def test_times_are_refused_on_depth():
    write_sticks(*FORMS["landmark"])
    with pytest.raises(SeislightError, match=r"Z is in ms, but .* is in depth"):
        sticks_by_section(PATH, write_survey(text="DEPTH DOMAIN"))


def test_petrels_unit_of_depth_is_used_in_depth_and_pointed_out_in_time(survey):
    header, line, _ = FORMS["petrel"]
    write_sticks(f"# Unit in depth: ft\n{header}", line)
    with pytest.warns(SeislightWarning, match="its Z is read as time"):
        assert_is_read(survey)
    first = sticks_by_section(PATH, write_survey(text="DEPTH DOMAIN"))[0].sticks[0][1]
    assert first[0, 0] == pytest.approx(5 * 0.3048)


def test_a_node_above_the_datum_does_not_turn_the_sign_and_the_range_is_logged(survey, caplog):
    PATH.write_text("102 204 4 0\n102 205 -60 0\n102 206 -120 0")
    with caplog.at_level(logging.INFO, "seislight"):
        (section,) = sticks_by_section(PATH, survey)
    assert section.sticks[0][1][:, 0].tolist() == [-1, 15, 30]
    assert "Z runs from -4 to 120 ms" in caplog.text and "seismic from 0 to 196 ms" in caplog.text


def test_another_order_of_columns_is_not_misread(survey):
    write_sticks("", "{x} {y} {inline} {crossline} {z} {name}")
    with pytest.raises(SeislightError, match=r"Z never changes|no stick lies"):
        sticks_by_section(PATH, survey)


@pytest.mark.parametrize("position", ["trace", "x,y", "cdp"])
def test_sticks_on_the_second_of_several_lines(position):
    fields = {21: 1 + COLUMN[:60], 181: 450_000 + 25 * COLUMN[:60], 185: 9000 * (1 + ROW[:60])}
    with pytest.warns(SeislightWarning, match="2 separate 2D lines"):
        survey = Survey(write_segy(Path("lines.sgy"), np.ones((60, 50)), fields))
    first, last = {"trace": (34, 39), "x,y": ("450075,18000", "450200,18000"), "cdp": (4, 9)}[
        position
    ]
    PATH.write_text(f"{position},twt,fault\n{first},20,A\n{last},120,A")
    if position == "cdp":
        with pytest.raises(SeislightError, match=r"line 2: several traces .* have CDP 4"):
            sticks_by_section(PATH, survey)
    else:
        (section,) = sticks_by_section(PATH, survey)
        assert (section.line.name, section.sticks[0][1].tolist()) == ("line 2", [[5, 3], [30, 8]])


def test_a_damaged_first_node_is_not_taken_for_a_title(survey):
    write_sticks("", "INLINE- {inline} {crossline} {x} {y} {z} {name} {own}")
    PATH.write_text(PATH.read_text().replace("INLINE-", "LINE-", 1))
    with pytest.raises(SeislightError, match="line 2: it does not start with INLINE-"):
        sticks_by_section(PATH, survey)
