"""Episodes from recorded or simulated traffic.

A reader turns a file into `Samples`, `cleaning` turns those into a `Trace`, and `windows` and
`groups` find the episodes in it. A flight log is read into `Samples` in the same way.
"""

from uavmec_gym.traffic.traces.drawing import trace_tracks
from uavmec_gym.traffic.traces.reading import read_trace
from uavmec_gym.traffic.traces.trace import Trace
from uavmec_gym.traffic.traces.writing import write_trace

__all__ = ["Trace", "read_trace", "trace_tracks", "write_trace"]
