"""A trace or a path from arrays, for the forms that are not read."""

import os
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from uavmec_gym.errors import UavMecError
from uavmec_gym.files.atomic import replacing


def write_trace(
    file: str | os.PathLike[str],
    *,
    time_s: ArrayLike,
    vehicle: ArrayLike = 0,
    x_m: ArrayLike | None = None,
    y_m: ArrayLike | None = None,
    lon_deg: ArrayLike | None = None,
    lat_deg: ArrayLike | None = None,
    z_m: ArrayLike | None = None,
) -> Path:
    """Save samples as a new CSV file for `traffic.file` or `solve(path=...)`, and return its path.

    The arguments are arrays, lists or columns of a DataFrame, and broadcast against each other.
    `time_s` may hold dates. Give `x_m` and `y_m`, or `lon_deg` and `lat_deg`. `z_m` is a UAV's
    height above the road. Rows with NaN are skipped when the file is read.
    """
    places = {"x_m": x_m, "y_m": y_m, "lon_deg": lon_deg, "lat_deg": lat_deg, "agl_m": z_m}
    given = {name: values for name, values in places.items() if values is not None}
    if given.keys() - {"agl_m"} not in ({"x_m", "y_m"}, {"lon_deg", "lat_deg"}):
        raise UavMecError("write_trace: give x_m and y_m, or lon_deg and lat_deg")
    if (path := Path(file)).exists():
        raise UavMecError(f"write_trace: {path} exists already; name a new file, or remove it")
    try:
        times, ids = np.asarray(time_s), np.asarray(vehicle)
        if times.dtype.kind in "Mm":
            times = (times - np.zeros((), times.dtype)) / np.timedelta64(1, "s")
        elif times.dtype.kind == "O":
            times = np.vectorize(lambda t: t.timestamp() if hasattr(t, "tzinfo") else t, "d")(times)
        # Numbers in place of ids, so that none can be taken for a missing value or a comment.
        ids = np.unique(ids.astype(str), return_inverse=True)[1].reshape(ids.shape)
        columns = np.broadcast_arrays(
            *(np.asarray(v, float) for v in (times, ids, *given.values()))
        )
    except (TypeError, ValueError) as error:
        raise UavMecError(
            f"write_trace: expected numbers, in arrays of one length: {error}"
        ) from None
    with replacing(path) as scratch:
        header = ",".join(["time_s", "vehicle_id", *given])
        rows = np.stack(columns, axis=-1).reshape(-1, len(columns))
        np.savetxt(scratch, rows, "%.17g", ",", header=header, comments="")
    return path
