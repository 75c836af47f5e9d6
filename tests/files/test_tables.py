"""The table reader, through the simplest file that uses it: a UAV's path."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from uavmec_gym.errors import UavMecError
from uavmec_gym.files import decoding
from uavmec_gym.scenario.traffic_settings import PathOptions
from uavmec_gym.traffic.path_file import read_path

PLAIN = "time,x,y,z\n0,1200.5,-2,20\n0.5,1203.25,-4,21\n1,1206,-6.125,22\n"
ROWS = [[0, 1200.5, -2, 20], [0.5, 1203.25, -4, 21], [1, 1206, -6.125, 22]]
HEADER, BODY = PLAIN.split("\n", 1)
EUROPEAN = PLAIN.replace(",", ";").replace(".", ",")

SAVED = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "utf-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "utf-32": PLAIN.encode("utf-32"),
    "code page": f"Flug über Köln\n{PLAIN}".encode("cp1252"),
    "gzip": gzip.compress(PLAIN.encode()),
    "old mac": PLAIN.replace("\n", "\r"),
    "decimal commas": EUROPEAN,
    "thousands points": EUROPEAN.replace(";120", ";1.20"),
    "thousands spaces": EUROPEAN.replace(";120", ";1\xa020"),
    "thousands commas": PLAIN.replace(",", "|").replace("|120", "|1,20"),
    "separator line": f"sep=;\n{EUROPEAN}",
    "spaces": "# " + PLAIN.replace(",", "   "),
    "title naming the columns": f"# time, x, y, z\nThe time x y z of a flight\n,,,\n{PLAIN}",
    "units row": f"{HEADER}\ns,m,m,m\n{BODY}",
    "other names": f" Time (s), X [m], posY, Altitude_m\n{BODY}",
    "notes and totals": f"{PLAIN}\n,,,\n# landed\nTotal,3609.75,-12.125,63\n",
    "trailing separator": f"{HEADER}\n" + BODY.replace("\n", ",\n"),
    "minus sign": PLAIN.replace("-", "−"),
    "unsorted and repeated": f"{HEADER}\n" + "\n".join(BODY.split()[::-1] * 2),
    "a name with a digit first": f"{HEADER},3d_fix\n" + BODY.replace("\n", ",1\n"),
    "optional last column": f"{HEADER},note\n{BODY}",
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "path.csv"

    def rows(content):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        log = read_path(path, PathOptions())
        return np.column_stack([log.time_s, log.position_m])

    return rows


def timed(*times):
    return "time;x;y\n" + "".join(f"{time};{x};0\n" for x, time in enumerate(times))


@pytest.mark.parametrize("name", SAVED)
def test_a_path_reads_the_same_however_it_was_saved(read, name):
    np.testing.assert_array_equal(read(SAVED[name]), ROWS)


def test_units_in_the_header_are_applied_and_a_missing_altitude_is_nan(read):
    rows = read("y_km,timeMs,x (ft)\n0,500,0\n0.002,750,10\n")
    np.testing.assert_allclose(rows, [[0, 0, 0, np.nan], [0.25, 3.048, 2, np.nan]])


@pytest.mark.parametrize(
    "times",
    [
        ("2024-01-31T23:59:59Z", "2024-02-01 05:30:00.5+05:30"),
        ("31/01/2024 23:59:59", "01/02/2024 00:00:00.5"),
        ("1/31/2024 11:59:59 PM", "2/1/2024 12:00:00.5 AM"),
        ("01.02.2024 23:59:59", "02.02.2024 00:00:00,5"),
        ("01/02/24 10:00:00", "01/02/24 10:00:01.5"),
        ("2024/01/31 23:59:59 UTC", "2024/01/31 19:00:00.5-0500"),
        ("31 Jan 2024 23:59:59", "February 1, 2024 00:00:00.5"),
        ("23:59:59", "1:00:00:00.5"),
        ("23:59:59", "00:00:00.5"),
        ("09:59.0", "10:00.5"),
        ("1706745599.1", "1706745600.6"),
        ("1706745599100", "1706745600600"),
    ],
    ids=str,
)
def test_each_spelling_of_time_gives_the_same_seconds(read, times):
    assert read(timed(*times))[:, 0].tolist() == [0, 1.5]


def test_the_date_may_have_a_column_of_its_own(read):
    assert read("date,time,x,y\n2024-01-31,23:59:59,0,0\n2024-02-01,00:00:01,1,0")[1, 0] == 2


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (timed("01/02/2024 23:59:59", "02/02/2024 00:00:01"), "day or the month first"),
        (timed("31/01/2024 10:00:00", "01/31/2024 10:00:01"), "not all"),
        (timed("2024-01-31 10:00:00Z", "2024-01-31 10:00:01"), "line 3.*without a time zone"),
        (timed("10:30", "10:31"), "line 2.*not a time"),
        (timed(45322.5, 45322.50001), "name the unit"),
        (timed(0, 0), "lines 2 and 3: two positions"),
        ("time;x;y\n0;1,234;0\n1;1,236;0", "could be 1234 or 1.234"),
        ("time,x,y\n0,1,2\n0,5,1,5,2\n", "line 3: 5 cells"),
        ("time x y z\n0 1 2 3\n1 2 3\n2 3 4 5\n3 4 5 6\n", "line 3: 3 cells"),
        ('time,x,y,note\n0,1,2,"a\n1,2,3,b\n2,3,4,c\n', "line 2.*quote"),
        ("time,x,y,note\n0,1,25,a\n1,2,2", "no position .first in row 3"),
        ("time,x,y\n0,1,2\n1,2 ft,2", "line 3.*has a unit"),
        ("time,x,y\n0,1,2\n1,inf,2", "line 3.*infinite"),
        ("time,x (px),y\n0,1,2", "'px'"),
        ("time,x,y,X\n0,1,2,3", "both called"),
        ("0,1,2\n1,2,3", "no header"),
        ("time,a,b\n0,1,2", "no column for x, y"),
    ],
)
def test_what_cannot_be_read_for_certain_is_refused(read, content, message):
    with pytest.raises(UavMecError, match=message):
        read(content)


def test_a_decimal_mark_first_seen_late_in_the_file_is_understood(read):
    assert read(timed(*range(2000), "2000,5", "2.001"))[-2:, 0].tolist() == [2000.5, 2001]


def test_an_endless_line_is_refused(read):
    with pytest.raises(UavMecError, match="line 1: longer than"):
        read(gzip.compress(b"a" * 2 * decoding.MAX_LINE_CHARACTERS))


def test_a_file_far_past_the_limit_is_refused_from_its_first_rows(tmp_path):
    path = tmp_path / "huge.csv"
    with path.open("wb") as file:
        file.write(b"0,1,2\n" * 200_000)
        # The rest is a hole, which reads as one endless line if it is ever reached.
        file.truncate(12 * decoding.MAX_ROWS)
    with pytest.raises(UavMecError, match="limit is 20,000,000"), decoding.open_text(path) as text:
        list(text.lines())


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(
    x_m=st.lists(st.integers(-5_000_000, 5_000_000).map(lambda mm: mm / 1000), min_size=1),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    grouped=st.booleans(),
)
def test_numbers_survive_any_locale(read, x_m, separator, marks, grouped):
    def cell(value, digits):
        text = f"{value:{',' * grouped}.{digits}f}".translate(str.maketrans(",.", marks))
        return f'"{text}"' if separator in text else text

    rows = [("time", "x", "y"), *((cell(20 * n, 1), cell(x, 3), "0") for n, x in enumerate(x_m))]
    assert read("\n".join(map(separator.join, rows)))[:, 1].tolist() == x_m
