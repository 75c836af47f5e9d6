"""Which of a table's columns could hold what."""

import re
from dataclasses import replace

from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.files.columns import Column, find_column, named_column
from uavmec_gym.files.table import Table
from uavmec_gym.files.times import DATE
from uavmec_gym.scenario.traffic_settings import Coordinates, PathOptions, ReadSettings
from uavmec_gym.traffic.traces import forms
from uavmec_gym.traffic.traces.samples import WAY_IN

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
# Names that can hardly mean anything but the vehicle.
SURE_IDS = {f"{owner}id" for owner in _OWNERS.split()} - {"nodeid", "deviceid"}
_PREFIXES = ("", *_WORDS_BEFORE.split())
# A height that is counted from the ground, as in alt_agl, RelHomeAlt or height_above_takeoff.
ABOVE_GROUND = re.compile(
    r"(?!.*(max|limit|target|rth))(.*rel(ative|home)?alt|(alt|h).*(rel|takeoff|above(ground|home))|(.*alt.*|h.*|)agl$)"
)
_OF_ANOTHER = re.compile(r"lane|road(?!user)|link|lead|preced|follow|near|front|rear|other|target")
_MOTOR = re.compile(r"(car|truck|bus|van|vehicle)([./].*)?")
_PERSON = re.compile(r"(pedestrian|walk(er)?|bicycle|biker?|cyclist)([./].*)?")
_MAX_UNNAMED_IDS = 6


def known_keys(settings: ReadSettings) -> set[str]:
    """The keys by which to tell the header from a title above it."""
    chosen = [named_column(0, name).key for _, name in settings.columns if isinstance(name, str)]
    keys = " ".join(_WORDS.values()).split()
    return {*chosen, *(prefix + key for prefix in (*_PREFIXES, "person") for key in keys)}


class Layout:
    """The columns to read: those that the settings name and, for the rest, that the table shows.

    Attributes:
        clocks, ids: the columns that could be these, best first. None: one vehicle in a file.
        x, y: one column, when it holds points.
        degrees: a longitude and a latitude that x and y were preferred to, unasked.
        kinds: the columns that name an object's class.
        extras: by role: those of `KEYS`, SUMO's lane and edge, and highD's width and height.
    """

    def __init__(self, table: Table, settings: ReadSettings) -> None:
        self.table, self.settings = table, settings
        self.is_flight = isinstance(settings, PathOptions)
        self.form, columns = forms.recognise(table)
        # A `day` may also be a number, or Monday.
        dates = {index for index, cell in enumerate(forms.usual_row(table)) if DATE.fullmatch(cell)}
        self.columns = [c for c in columns if c.key not in KEYS["date"][1:] or c.index in dates]
        # A scenario that names a table's columns still takes SUMO's XML, which has none.
        given = () if self.form == forms.SUMO_XML and not self.is_flight else settings.columns
        self._chosen = {role: self._named(role, name) for role, name in given if name}
        self.clocks = self._clocks()
        self.degrees: list[Column] = []
        x, y, self.coordinates = self._position()
        if not (self.clocks and x and y) or forms.holds_waypoints(table, least_points=6):
            raise self._missing({"time": next(iter(self.clocks), None), "x": x, "y": y})
        self.x, self.y = x, y
        # Two columns with the best name are refused.
        for role, best in (("time", self.clocks[:1]), ("id", self._every("id")[:1])):
            if role not in self._chosen:
                self._with_key(*(column.key for column in best))
        self.extras = {role: column for role, column in self._extras().items() if column}
        # A GPS receiver's `track` is its course.
        named = [c for c in self._every("id") if c.key != "track" or not _has_fractions(table, c)]
        self.ids = [self._chosen["id"]] if "id" in self._chosen else self._ids(named)
        shown = [c for c in self.columns if c not in named and self._names_classes(c)]
        self.kinds = [] if self.is_flight else list(dict.fromkeys(self._every("kind") + shown))

    def _every(self, *roles: str) -> list[Column]:
        keys = [key for role in roles for key in KEYS[role]]
        return [column for key in keys for column in self.columns if column.key == key]

    def _with_key(self, *keys: str) -> Column | None:
        return find_column(self.table.path, self.columns, keys)

    def _find(self, role: str) -> Column | None:
        keys = [prefix + key for prefix in _PREFIXES for key in KEYS[role]]
        if role in ("x", "y", "lon", "lat", "z", "date", "recording"):
            return self._with_key(*keys)
        return next((c for k in keys for c in self.columns if c.key == k and c.unit != "px"), None)

    def _named(self, role: str, name: str | int) -> Column | None:
        key = named_column(0, str(name)).key
        matches = (
            [column for column in self.columns if column.name.lower() == str(name).lower()]
            or [column for column in self.columns if str(column.index + 1) == str(name)]
            or [column for column in self.columns if column.key and column.key == key]
        )
        if not matches and (key != "false" or role not in ("id", "z")):
            cure = suggest(str(name), (column.name for column in self.columns))
            raise UavMecError(
                f"traffic.columns.{role}={name}: {self.table.path} has no column {name!r}; {cure}"
            )
        return next(iter(matches), None)

    def _clocks(self) -> list[Column]:
        roles = ("frame", "time") if self.settings.frame_rate_hz else ("time", "frame")
        flown = [c for c in self.columns if c.key.removeprefix("osd") == "flytime" and c.unit]
        clocks = [self._chosen.get("time"), *self._every(*roles), *flown, *self._every("date")]
        return list(dict.fromkeys(filter(None, clocks)))

    def _position(self) -> tuple[Column | None, Column | None, Coordinates | None]:
        setting, chosen = self.settings.coordinates, self._chosen
        points = [
            c for c in self.columns if any(map(forms.POINT.fullmatch, self.table.cells(c)[:20]))
        ]
        if chosen.get("x") in points:
            return chosen["x"], chosen["x"], setting
        x, y = chosen.get("x") or self._find("x"), chosen.get("y") or self._find("y")
        lon, lat = self._find("lon"), self._find("lat")
        if chosen.keys() & {"x", "y"}:
            # One chosen degree brings the other. Any other chosen column is never passed over.
            x = lon if lat and y == lat and "x" not in chosen else x
            y = lat if lon and x == lon and "y" not in chosen else y
            by_name: Coordinates | None = "lon-lat" if (x, y) == (lon, lat) else None
            return x, y, setting or ("lat-lon" if (x, y) == (lat, lon) else by_name)
        # Beside degrees, `east` and the keys after it may as well be a velocity, or a base's place.
        is_sure = x and x.key in KEYS["x"][: KEYS["x"].index("east")]
        on_plane = x and y and (is_sure or self.is_flight)
        if lon and lat and not (on_plane and setting in (None, "xy")):
            return lon, lat, "xy" if setting == "xy" else "lon-lat"
        if points and not on_plane:
            return points[0], points[0], setting
        if lon and lat and not setting:
            self.degrees = [lon, lat]
        return x or lon, y or lat, setting

    def _extras(self) -> dict[str, Column | None]:
        roles = ["date"] if self.is_flight else ["date", "recording", "scene", "length"]
        if self.form != forms.SUMO:
            roles += ["speed", "vx", "vy"]
        extras = {role: self._find(role) for role in roles}
        if self.form == forms.SUMO:
            extras |= {key: self._with_key(key) for key in ("lane", "edge")}
        elif self.form == forms.HIGHD and not self._chosen.keys() & {"x", "y"}:
            extras |= {key: self._with_key(key) for key in ("width", "height")}
        elif self.form == forms.NGSIM and not self.is_flight:
            extras["recording"] = self._with_key("location")
        if self.is_flight:
            extras["z"] = self._chosen["z"] if "z" in self._chosen else self._height()
        return extras

    def _height(self) -> Column | None:
        others = {c.key for c in self.columns if c not in (self.x, self.y)}
        # A z goes with its own x and y, which may be an accelerometer's.
        if self.coordinates == "lon-lat" and "x" in others:
            self.columns = [replace(c, key="") if c.key == "z" else c for c in self.columns]
        above = [c for c in self.columns if ABOVE_GROUND.match(c.key)]
        has_own_axis = any(c.key in KEYS["z"][: KEYS["z"].index("height")] for c in self.columns)
        return above[0] if above and not has_own_axis else self._find("z")

    def _ids(self, named: list[Column]) -> list[Column | None]:
        if self.is_flight:
            return [None, *named]
        if any(self.form != forms.PLAIN or _tells_apart(self.table, c) for c in named):
            return [*named]
        taken = {*self.clocks, *named, self.x, self.y, *self.extras.values()}
        spare = [c for c in self.columns if c not in taken and _repeats(self.table, c)]
        spare = [c for c in spare if not _has_fractions(self.table, c)]
        return [*named, None, *spare[:_MAX_UNNAMED_IDS]]

    def _names_classes(self, column: Column) -> bool:
        """Whether the cells show it. "pedestrian" alone may be a kind of road, or an event."""
        if self.form == forms.SUMO or _OF_ANOTHER.search(column.key):
            return False
        cells = {cell.strip(' "').lower() for cell in self.table.cells(column)}
        is_named = re.search("type|class|categor|label|mode|^$", column.key)
        return any(_MOTOR.fullmatch(c) or (is_named and _PERSON.fullmatch(c)) for c in cells)

    def _missing(self, found: dict[str, Column | None]) -> UavMecError:
        table, row = self.table, forms.usual_row(self.table)
        if forms.holds_waypoints(table, least_points=3) or any(map(forms.TRIP.match, row)):
            return UavMecError(
                f"{table.path} is in a form that is not read: each row holds a whole trip; {WAY_IN}"
            )
        roles = [role for role, column in found.items() if column is None]
        if table.has_header:
            has = f"its columns are {', '.join(column.name for column in table.columns):.300}"
        else:
            has = f"it has {len(table.columns)} columns and no header"
        has += "".join(f"; {role} is {column.title}" for role, column in found.items() if column)
        cures = " and ".join(f"traffic.columns.{role}=COLUMN" for role in roles)
        return UavMecError(
            f"{table.path}: found no column for {', '.join(roles)} ({has}). If each row is one "
            f"position at one time, set {cures}, by name or by number from 1, and length_unit and "
            f"time_unit unless they are m and s. Any other form is not read: {WAY_IN}"
        )


def _repeats(table: Table, column: Column) -> bool:
    return len(set(table.cells(column))) < 0.9 * len(table.sample)


def _tells_apart(table: Table, column: Column) -> bool:
    """Whether an id neither numbers the rows nor is, like a camera's, the same for all."""
    varies = len(set(table.cells(column))) > 1
    return _repeats(table, column) and (varies or column.key in SURE_IDS)


def _has_fractions(table: Table, column: Column) -> bool:
    return any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for cell in table.cells(column))
