"""Recognise a table: which columns could hold what, and in which unit."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.files.columns import Column, find_column, named_column
from uavmec_gym.files.table import Table
from uavmec_gym.files.times import DATE
from uavmec_gym.scenario.traffic_settings import Coordinates, PathOptions, ReadSettings
from uavmec_gym.traffic.traces.samples import WAY_IN
from uavmec_gym.traffic.traces.xml_forms import GpxTable

POINT = re.compile(r"\s*POINT\s*Z?\s*\(\s*([^\s)]+)\s+([^\s)]+)[^)]*\)\s*", re.IGNORECASE)
SUMO, NGSIM, HIGHD, ARGOVERSE = "SUMO FCD (table)", "NGSIM", "highD", "Argoverse 2"
AUTOPILOT = "PX4 or MAVLink log"

_OWNERS = "vehicle veh track car taxi bus agent object node device"
_MORE_OWNERS = "trajectory traj trj cab truck user unit obj actor target tracker uav drone aircraft"
# For each role, the keys that can fill it, best first.
_WORDS = {
    "time": "timesteptime globaltime time timestamp t datetime seconds epoch unixtime ts gpstime "
    "timeboot flytime flighttime elapsed elapsedtime simtime utc timeutc utctime localtime "
    "unixtimestamp recordedat recordedattime vehicletimestamp customupdatetime",
    "frame": "frame frameid framenumber timestep step framenum frameno frameindex frameidx",
    "id": " ".join(f"{owner}id" for owner in f"{_OWNERS} driver trip".split())
    + f" id {_OWNERS} name uid vid tid oid uuid vin imei plate licenseplate callsign "
    + " ".join(f"{o}{end}" for o in _MORE_OWNERS.split() for end in ("id", ""))
    + "".join(
        f" {o}{end}" for o in _OWNERS.split() for end in ("no", "nr", "number", "name", "ref")
    ),
    "x": "x localx xcenter posx xpos positionx easting globalx east centerx xcoord pe pose",
    "y": "y localy ycenter posy ypos positiony northing globaly north centery ycoord pn posn",
    "lon": "longitude lon long lng",
    "lat": "latitude lat",
    "z": "z posz zpos positionz down pd posd height altitude alt h up ele elevation altitudemsl "
    "altmsl amsl hmsl altitudeabovesealevel",
    "date": "date gpsdate utcdate day datum fecha",
    "kind": "agenttype type class objecttype objectclass objtype classname category label "
    "categoryname vehicletype vehicleclass classid",
    "recording": "caseid recordingid",
    "scene": "scenarioid sceneid",
    "speed": "speed groundspeed hspeed vvel velocity vel spd",
    "vx": "xvelocity vx velocityx velx",
    "vy": "yvelocity vy velocityy vely",
    "length": "vlength length",
}
_WORDS_BEFORE = "uav osd gps drone aircraft vehicle location fieldposeposition vehicleposition"
_WORDS_BEFORE += " vehiclelocation"
KEYS = {role: tuple(words.split()) for role, words in _WORDS.items()}
_SURE_IDS = {f"{owner}id" for owner in _OWNERS.split()} - {"nodeid", "deviceid"}
_PREFIXES = ("", *_WORDS_BEFORE.split())
# A height that is counted from the ground, as in alt_agl, RelHomeAlt or height_above_takeoff.
ABOVE_GROUND = re.compile(
    r"(?!.*(max|limit|target|rth))(.*rel(ative|home)?alt|(alt|h).*(rel|takeoff|above(ground|home))|(.*alt.*|h.*|)agl$)"
)
_OF_ANOTHER = re.compile(r"lane|road(?!user)|link|lead|preced|follow|near|front|rear|other|target")
_MOTOR_CELL = re.compile(r"(car|truck|bus|van|vehicle)([./].*)?")
_PERSON_CELL = re.compile(r"(pedestrian|walk(er)?|bicycle|biker?|cyclist)([./].*)?")
# SUMO names its columns after the first row's tag, even when vehicles follow a person.
_SUMO_KEY = re.compile(r"(?:timestep)?(?:vehicle|person|container)(id|x|y|type|lane|edge)")
_NGSIM_WIDTHS = (18, 24, 25)
_NGSIM_ROW = re.compile(r"(\d+([.,]0*)? ){3}(\d{9,13}([.,]\d*)?|1[.,]\d+[eE]\+?\d+)")
_NGSIM_KEYS = "vehicleid frameid - globaltime localx localy globalx globaly vlength - - vvel"
_TRIP = re.compile(r"\s*(\[\s*[\[(]|(MULTI)?LINESTRING|<(large_)?list)", re.IGNORECASE)
_TIME_CELL = re.compile(r"\d:\d\d|^1\d{9}((\d{3}){1,3}|\.\d+)?$")
_MAX_UNNAMED_IDS = 6


@dataclass(frozen=True)
class Layout:
    """The columns to read. `x` and `y` are one column when it holds points.

    Attributes:
        clocks, ids: the columns that could be these, best first. None: one vehicle in a file.
        degrees: a longitude and a latitude that x and y were preferred to, unasked.
        kinds: the columns that name an object's class.
        extras: by role: those of `KEYS`, SUMO's lane and edge, and highD's width and height.
    """

    form: str
    columns: list[Column]
    clocks: list[Column]
    ids: list[Column | None]
    x: Column
    y: Column
    coordinates: Coordinates | None
    degrees: list[Column]
    kinds: list[Column]
    extras: dict[str, Column]


def known_keys(settings: ReadSettings) -> set[str]:
    """The keys by which to tell the header from a title above it."""
    chosen = [named_column(0, name).key for _, name in settings.columns if isinstance(name, str)]
    keys = " ".join(_WORDS.values()).split()
    return {*chosen, *(prefix + key for prefix in (*_PREFIXES, "person") for key in keys)}


def is_id(column: Column) -> bool:
    """Whether a column's name is a usual one for a vehicle's id."""
    return column.key in KEYS["id"]


def is_sure_id(column: Column) -> bool:
    """Whether a column's name can hardly mean anything but the vehicle."""
    return column.key in _SURE_IDS


def find_layout(table: Table, settings: ReadSettings) -> Layout:
    """The layout that the settings name and, for the rest, that the table shows."""
    # Not the first row, which a slip of the hand is likeliest to have touched.
    row = [cell.strip() for cell in table.sample[len(table.sample) // 2]] if table.sample else []
    columns = table.columns if table.has_header else _by_content(table, row)
    form, columns = _form(table, columns, row)
    is_flight = isinstance(settings, PathOptions)
    # A `day` may also be a number, or Monday.
    dates = {index for index, cell in enumerate(row) if DATE.fullmatch(cell)}
    columns = [c for c in columns if c.key not in KEYS["date"][1:] or c.index in dates]

    def every(*roles: str) -> list[Column]:
        keys = [key for role in roles for key in KEYS[role]]
        return [column for key in keys for column in columns if column.key == key]

    def find(role: str) -> Column | None:
        keys = (prefix + key for prefix in _PREFIXES for key in KEYS[role])
        if role in ("x", "y", "lon", "lat", "z", "date", "recording"):
            return find_column(table.path, columns, keys)
        return next((c for key in keys for c in columns if c.key == key and c.unit != "px"), None)

    chosen = {
        role: _chosen(table, columns, settings, role, name)
        for role, name in settings.columns
        if name is not None
    }
    clocks = every("frame", "time") if settings.frame_rate_hz else every("time", "frame")
    clocks += [c for c in columns if c.key.removeprefix("osd") == "flytime" and c.unit]
    clocks = list(dict.fromkeys(filter(None, [chosen.get("time"), *clocks, *every("date")])))
    x, y, coordinates = _position(table, columns, chosen, settings, find)
    if not (clocks and x and y) or _is_waypoint_list(table, row, least=6):
        raise _missing(table, settings, row, {"time": next(iter(clocks), None), "x": x, "y": y})
    for role, best in (("time", clocks[:1]), ("id", every("id")[:1])):
        if role not in chosen:
            find_column(table.path, columns, [column.key for column in best])

    lon_lat = [c for c in (find("lon"), find("lat")) if c and c not in (x, y)]
    is_choice = len(lon_lat) == 2 and not (settings.coordinates or chosen.keys() & {"x", "y"})
    if is_flight and coordinates == "lon-lat":
        # A z goes with its own x and y, which may be an accelerometer's.
        is_triple = any(c.key == "x" and c not in (x, y) for c in columns)
        columns = [replace(c, key="") if is_triple and c.key == "z" else c for c in columns]
    above = [c for c in columns if ABOVE_GROUND.match(c.key)]
    if is_flight and above and not any(c.key in KEYS["z"][:7] for c in columns):
        chosen.setdefault("z", above[0])
    roles = ["date", "z"] if is_flight else ["date", "recording", "scene", "length"]
    roles += ["speed", "vx", "vy"] * (form != SUMO)
    extras = {role: chosen[role] if role in chosen else find(role) for role in roles}
    own = {SUMO: ["lane", "edge"], HIGHD: ["width", "height"] * (not chosen.keys() & {"x", "y"})}
    extras |= {key: find_column(table.path, columns, [key]) for key in own.get(form, [])}
    if form == NGSIM:
        extras["recording"] = find_column(table.path, columns, ["location"])
    found = {role: column for role, column in extras.items() if column}
    # A GPS receiver's `track` is its course.
    named = [c for c in every("id") if c.key != "track" or not _has_fractions(table, c)]
    ids: list[Column | None] = [None, *named] if is_flight else [*named]
    if "id" in chosen:
        ids = [chosen["id"]]
    elif not is_flight and not any(form != "table" or _tells_apart(table, c) for c in named):
        spare = [c for c in columns if c not in {*clocks, *named, x, y, *found.values()}]
        spare = [c for c in spare if _repeats(table, c) and not _has_fractions(table, c)]
        ids += [None, *spare[:_MAX_UNNAMED_IDS]]
    kinds = [c for c in columns if form != SUMO and c not in named and _names_classes(table, c)]
    kinds = [] if is_flight else list(dict.fromkeys(every("kind") + kinds))
    return Layout(form, columns, clocks, ids, x, y, coordinates, lon_lat * is_choice, kinds, found)


def _names_classes(table: Table, column: Column) -> bool:
    """Whether the cells show it. "pedestrian" alone may be a kind of road, or an event."""
    cells = {row[column.index].strip(' "').lower() for row in table.sample}
    is_named = re.search("type|class|categor|label|mode|^$", column.key)
    fits = any(_MOTOR_CELL.fullmatch(c) or (is_named and _PERSON_CELL.fullmatch(c)) for c in cells)
    return fits and not _OF_ANOTHER.search(column.key)


def _repeats(table: Table, column: Column) -> bool:
    return len({row[column.index] for row in table.sample}) < 0.9 * len(table.sample)


def _tells_apart(table: Table, column: Column) -> bool:
    """Whether an id neither numbers the rows nor is, like a camera's, the same for all."""
    varies = len({row[column.index] for row in table.sample}) > 1
    return _repeats(table, column) and (varies or is_sure_id(column))


def _has_fractions(table: Table, column: Column) -> bool:
    return any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", row[column.index]) for row in table.sample)


def _form(table: Table, columns: list[Column], row: list[str]) -> tuple[str, list[Column]]:
    keys = {column.key for column in columns}
    # SUMO's plain header, with few attributes, shows only in how it is written.
    start = getattr(table, "separator", "").join([c.name for c in columns[:4]] + row[:1])
    is_plain = re.fullmatch(r"time;id;x;y;\d+\.\d\d+", start)
    if "timesteptime" in keys or keys >= {"time", "id", "x", "y", "lane", "edge"} or is_plain:
        plain = [(column, _SUMO_KEY.fullmatch(column.key)) for column in columns]
        # With a column for each tag, the people's columns are simply not read.
        both = "vehiclex" in keys and keys & {"personx", "containerx"}
        return SUMO, [
            replace(column, key=match[1]) if match else column
            for column, match in plain
            if not (both and column.key.startswith(("person", "container")))
        ]
    if "vehicleid" in keys and keys & {"globaltime", "frameid"} and keys & {"localx", "globalx"}:
        return NGSIM, columns
    if keys >= {"frame", "id", "x", "y", "width", "height"}:
        return HIGHD, columns
    if keys >= {"trackid", "frameid", "timestamp", "agenttype"}:
        return "INTERACTION", columns
    if keys >= {"trackid", "timestep", "focaltrackid"}:
        return ARGOVERSE, columns
    names = {column.name for column in columns}
    if names & {"time_boot_ms", "timestamp_sample", "xy_valid"} or names >= {"eph", "epv"}:
        return AUTOPILOT, _autopilot_columns(columns, row)
    return "GPX" if isinstance(table, GpxTable) else "table", columns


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


def _is_waypoint_list(table: Table, row: list[str], least: int) -> bool:
    """Whether a row is time, x, y (and z), again and again, as BonnMotion writes it."""
    cells = [] if table.has_header else [cell for cell in row if cell]
    for size in (3, 4):
        times = [float(cell) for cell in cells[::size] if re.fullmatch(r"\d+\.?\d*", cell)]
        if len(cells) == size * len(times) >= size * least and times == sorted(set(times)):
            return True
    return False


def _chosen(
    table: Table, columns: list[Column], settings: ReadSettings, role: str, name: str | int
) -> Column | None:
    wanted = named_column(0, str(name))
    matches = (
        [column for column in columns if column.name.lower() == str(name).lower()]
        or [column for column in columns if str(column.index + 1) == str(name)]
        or [column for column in columns if column.key and column.key == wanted.key]
    )
    if not matches and (wanted.key != "false" or role not in ("id", "z")):
        cure = suggest(str(name), (column.name for column in columns))
        setting = settings.advice(f"columns.{role}", name)
        raise UavMecError(f"{setting}: {table.path} has no column {name!r}; {cure}")
    return next(iter(matches), None)


def _position(
    table: Table,
    columns: list[Column],
    chosen: dict[str, Column | None],
    settings: ReadSettings,
    find: Callable[[str], Column | None],
) -> tuple[Column | None, Column | None, Coordinates | None]:
    setting = settings.coordinates
    points = [c for c in columns if any(POINT.fullmatch(r[c.index]) for r in table.sample[:20])]
    if chosen.get("x") in points:
        return chosen["x"], chosen["x"], setting
    x, y = chosen.get("x") or find("x"), chosen.get("y") or find("y")
    lon, lat = find("lon"), find("lat")
    if x and y and chosen.keys() & {"x", "y"}:
        by_name: Coordinates | None = "lon-lat" if (x, y) == (lon, lat) else None
        return x, y, setting or ("lat-lon" if (x, y) == (lat, lon) else by_name)
    # Beside degrees, `east` and the keys after it may as well be a velocity, or a base's place.
    is_sure = x and x.key in KEYS["x"][: KEYS["x"].index("east")]
    on_plane = x and y and (is_sure or isinstance(settings, PathOptions))
    if lon and lat and not (on_plane and setting in (None, "xy")):
        return lon, lat, "xy" if setting == "xy" else "lon-lat"
    if points and not on_plane:
        return points[0], points[0], setting
    return x or lon, y or lat, setting


def _missing(
    table: Table, settings: ReadSettings, row: list[str], found: dict[str, Column | None]
) -> UavMecError:
    if _is_waypoint_list(table, row, least=3) or any(map(_TRIP.match, row)):
        return UavMecError(
            f"{table.path} is in a form that is not read: each row holds a whole trip; {WAY_IN}"
        )
    roles = [role for role, column in found.items() if column is None]
    if table.has_header:
        has = f"its columns are {', '.join(column.name for column in table.columns):.300}"
    else:
        has = f"it has {len(table.columns)} columns and no header"
    has += "".join(f"; {role} is {column.title}" for role, column in found.items() if column)
    cures = " and ".join(settings.advice(f"columns.{role}", "COLUMN") for role in roles)
    return UavMecError(
        f"{table.path}: found no column for {', '.join(roles)} ({has}). If each row is one "
        f"position at one time, set {cures}, by name or by number from 1, and length_unit and "
        f"time_unit unless they are m and s. Any other form is not read: {WAY_IN}"
    )
