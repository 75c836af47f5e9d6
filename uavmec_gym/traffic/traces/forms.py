"""The known forms of table, and what their columns mean where the header does not say."""

import re
from dataclasses import replace

from uavmec_gym.files.columns import Column
from uavmec_gym.files.table import Table
from uavmec_gym.files.times import DATE

SUMO, SUMO_XML, NGSIM, HIGHD = "SUMO FCD (table)", "SUMO FCD (XML)", "NGSIM", "highD"
ARGOVERSE, AUTOPILOT, GPX, PLAIN = "Argoverse 2", "PX4 or MAVLink log", "GPX", "table"
FRAME_RATES_HZ = {NGSIM: 10.0, ARGOVERSE: 10.0}
POINT = re.compile(r"\s*POINT\s*Z?\s*\(\s*([^\s)]+)\s+([^\s)]+)[^)]*\)\s*", re.IGNORECASE)
TRIP = re.compile(r"\s*(\[\s*[\[(]|(MULTI)?LINESTRING|<(large_)?list)", re.IGNORECASE)

# The columns that show each form, by key or by name. Of `a|b`, one is enough.
_SIGNS = {
    "timesteptime": SUMO,
    "time id x y lane edge": SUMO,
    "vehicleid globaltime|frameid localx|globalx": NGSIM,
    "frame id x y width height": HIGHD,
    "trackid frameid timestamp agenttype": "INTERACTION",
    "trackid timestep focaltrackid": ARGOVERSE,
    "time_boot_ms|timestamp_sample|xy_valid": AUTOPILOT,
    "eph epv": AUTOPILOT,
}
# SUMO names its columns after the first row's tag, even when vehicles follow a person.
_SUMO_KEY = re.compile(r"^(?:timestep)?(?:vehicle|person|container)(?=(id|x|y|type|lane|edge)$)")
_NGSIM_WIDTHS = (18, 24, 25)
_NGSIM_ROW = re.compile(r"(\d+([.,]0*)? ){3}(\d{9,13}([.,]\d*)?|1[.,]\d+[eE]\+?\d+)")
_NGSIM_KEYS = "vehicleid frameid - globaltime localx localy globalx globaly vlength - - vvel"
_TIME_CELL = re.compile(r"\d:\d\d|^1\d{9}((\d{3}){1,3}|\.\d+)?$")


def usual_row(table: Table) -> list[str]:
    """Not the first row, which a slip of the hand is likeliest to have touched."""
    return [cell.strip() for cell in table.sample[len(table.sample) // 2]] if table.sample else []


def recognise(table: Table) -> tuple[str, list[Column]]:
    """The form, and the columns with the keys and units that they have in it."""
    row = usual_row(table)
    columns = table.columns if table.has_header else _by_content(table, row)
    words = {word for column in columns for word in (column.key, column.name)}
    shown = (f for s, f in _SIGNS.items() if all(words & {*one.split("|")} for one in s.split()))
    form = table.form or next(shown, PLAIN)
    # SUMO's plain header, with few attributes, shows only in how it is written.
    start = table.separator.join([c.name for c in columns[:4]] + row[:1])
    if form == SUMO or re.fullmatch(r"time;id;x;y;\d+\.\d\d+", start):
        # With a column for each tag, the people's columns are simply not read.
        if "vehiclex" in words and words & {"personx", "containerx"}:
            columns = [c for c in columns if not c.key.startswith(("person", "container"))]
        return SUMO, [replace(c, key=_SUMO_KEY.sub("", c.key)) for c in columns]
    return form, _autopilot_columns(columns, row) if form == AUTOPILOT else columns


def holds_waypoints(table: Table, least_points: int) -> bool:
    """Whether a row is time, x, y (and z), again and again, as BonnMotion writes it."""
    cells = [] if table.has_header else [cell for cell in usual_row(table) if cell]
    for size in (3, 4):
        times = [float(cell) for cell in cells[::size] if re.fullmatch(r"\d+\.?\d*", cell)]
        if len(cells) == size * len(times) >= size * least_points and times == sorted(set(times)):
            return True
    return False


def _autopilot_columns(columns: list[Column], row: list[str]) -> list[Column]:
    """These logs count microseconds, point x north and z down, and may keep degrees as integers."""
    keys, units = {"x": "north", "y": "east", "z": "down"}, {}
    if any(c.key == "lat" and re.fullmatch(r"-?\d{5,}", row[c.index]) for c in columns if row):
        units = {"lat": "dege7", "lon": "dege7", "alt": "mm", "relativealt": "mm"}
    if any(c.key == "timestamp" and row[c.index].isdigit() for c in columns if row):
        units["timestamp"] = "us"
    return [
        replace(c, key=keys.get(c.key, c.key), unit=c.unit or units.get(c.key, "")) for c in columns
    ]


def _by_content(table: Table, row: list[str]) -> list[Column]:
    """Keys for a table without a header: NGSIM's, or those of a GPS log."""
    while row and not row[-1]:
        row = row[:-1]
    keys: dict[int, str] = {}
    units: dict[int, str] = {}
    if len(row) in _NGSIM_WIDTHS and _NGSIM_ROW.fullmatch(" ".join(row[:4])):
        keys = dict(enumerate(_NGSIM_KEYS.split())) | {24: "location"}
    elif len(row) == 3 and POINT.fullmatch(row[2]):
        id_is_first = ":" in row[1] or ":" not in row[0]
        keys = dict(enumerate(("id", "time") if id_is_first else ("time", "id")))
    elif len(row) == 4 and ":" in row[1] and not DATE.fullmatch(row[0]):
        keys = dict(enumerate(("id", "time", "x", "y")))
    else:
        times = [i for i, cell in enumerate(row) if _TIME_CELL.search(cell)]
        degrees = [i for i, cell in enumerate(row) if re.fullmatch(r"-?1?\d?\d[.,]\d{3,}", cell)]
        keys = {i: "date" for i, cell in enumerate(row) if DATE.fullmatch(cell)}
        keys |= dict.fromkeys(times if len(times) == 1 else [], "time")
        if len(degrees) == 2 and degrees[1] == degrees[0] + 1:
            keys |= dict(zip(degrees, "xy", strict=True))
            units = dict.fromkeys(degrees, "deg")
    return [
        replace(c, key=keys.get(c.index, ""), unit=units.get(c.index, "")) for c in table.columns
    ]
