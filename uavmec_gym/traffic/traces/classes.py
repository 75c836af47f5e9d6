"""Tell vehicles from the people and objects that a table holds beside them."""

import re

import numpy as np

from uavmec_gym.traffic.traces.samples import BoolArray, IntArray, Samples

_NOT_A_VEHICLE = "a person or a container, not a vehicle"
_OTHER = re.compile(
    r"\b(ped(estrian)?s?|persons?|people|human|walk(er|ing)?|child|skater|stroller|wheelchair|dog"
    r"|animal|(bi|tri)?cycl(e|ist)s?|biker?|rider|scooter|static|background|construction|barrier"
    r"|cone|bollard|sign|pole|tree|movable|obstacle|debris|misc|dont ?care|traffic light)\b"
)
_MOTOR = re.compile(r"\b(motor|car|truck|bus|van|construction vehicle|vehicle construction)\b")
_SUMO_PERSON = re.compile(r"pedestrian.*|person|container|default_(ped|container)type")
_WALKING_MPS = 2.5
_LEAST_WALK_M = 3.0


def skip_other_classes(samples: Samples, kinds: dict[str, list[str]]) -> None:
    """Leave out what is no motor vehicle. `kinds` names the classes in some of `samples.extra`."""
    wanted = getattr(samples.settings, "classes", ("all",))
    if wanted == ("all",):
        return
    if not kinds:
        signs = (c for c in samples.unused if re.search("tracklifetime|pedestrian", c.key))
        for column in [] if samples.is_sumo else [*signs][:1]:
            samples.warnings.append(
                f"{column.title} suggests a data set with people, who count as vehicles here; add "
                "a column named class, keep NN_tracksMeta.csv beside it, or set traffic.classes=all"
            )
        return
    names = {role: [name.lower().strip(" .") for name in own] for role, own in kinds.items()}
    if wanted:
        known = sorted({name for own in names.values() for name in own})
        if unknown := set(wanted) - set(known):
            raise samples.refuse(
                f"traffic.classes: it has no class {min(unknown)!r}, only {', '.join(known):.300}"
            )
        listed = [_marked(samples, r, [name in wanted for name in own]) for r, own in names.items()]
        samples.skip(~np.any(listed, axis=0), "not in traffic.classes", lost=False)
    for role, own in [] if wanted else kinds.items():
        reasons = [_why_not(name, samples.is_sumo, len(own)) for name in own]
        for reason in dict.fromkeys(filter(None, reasons)):
            samples.skip(_marked(samples, role, [r == reason for r in reasons]), reason, lost=False)
    if samples.is_sumo:
        return
    role, own = next(iter(names.items()))
    kept = sorted({own[number] for number in np.unique(samples.extra[role]) if number >= 0})
    samples.read_as["classes"] = f"{', '.join(kept):.200}"
    if len(kept) > 1 and not wanted and all(map(str.isdigit, kept)):
        samples.warnings.append(
            f"the classes are numbers ({samples.read_as['classes']}), and all were kept; name "
            f"those of vehicles, as in traffic.classes={kept[0]}, or set traffic.classes=all"
        )


def _why_not(name: str, is_sumo: bool, classes: int) -> str:
    if is_sumo:
        # Its types are the user's own names, and its bicycles are vehicles in XML too.
        return _NOT_A_VEHICLE * bool(_SUMO_PERSON.fullmatch(name.lower()))
    words = " ".join(re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))).lower()
    is_other = _OTHER.search(words) or (words.endswith("unknown") and classes > 1)
    return f"{words:.40}, not a vehicle" if is_other and not _MOTOR.search(words) else ""


def _marked(samples: Samples, role: str, by_number: list[bool]) -> BoolArray:
    # A row with no class, -1, has that of its object's other rows.
    marked, is_blank = np.array([*by_number, False])[samples.extra[role]], samples.extra[role] < 0
    marked[is_blank] = np.isin(samples.vehicle[is_blank], samples.vehicle[marked])
    return np.asarray(marked)


def skip_sumo_people(samples: Samples, types: IntArray | None) -> None:
    """SUMO's tables do not say which rows are people, but it gives those an edge and no lane."""
    lane, edge = (samples.extra[r] >= 0 if r in samples.extra else None for r in ("lane", "edge"))
    if getattr(samples.settings, "classes", ("all",)):
        return
    if lane is not None and lane.any():
        never_on_lane = ~np.isin(samples.vehicle, samples.vehicle[lane])
        people = edge & ~lane if edge is not None and edge.any() else never_on_lane
    elif edge is not None and edge.any() and not edge.all():
        people = edge
    else:
        samples.extra["pace group"] = samples.vehicle if types is None else types + 1
        # A passenger is written right after the vehicle, at its position.
        same, step_s, step_m = samples.steps()
        people = np.append(False, ~same & (step_s == 0) & (step_m == 0) & (edge is None))
    samples.skip(people, _NOT_A_VEHICLE, lost=False)


def skip_walkers(samples: Samples) -> None:
    """Where a SUMO table has no other sign, people are the types or ids that only ever walk."""
    if (group := samples.extra.get("pace group")) is None:
        return
    same, step_s, step_m = samples.steps()
    # A longer step is a passenger's ride.
    same &= step_s < 1.5 * np.median(step_s[same])
    fast = np.bincount(group[1:], same & (step_m > _WALKING_MPS * step_s), group.max() + 1) > 0
    walks = ~fast & (np.bincount(group[1:], same * step_m, len(fast)) > _LEAST_WALK_M)
    if fast.any() and walks.any():
        samples.warnings.append(
            f"ids that never exceed {_WALKING_MPS:g} m/s were skipped as people "
            f"({len(np.unique(samples.vehicle[walks[group]]))}); to be sure, add lane to SUMO's "
            "--fcd-output.attributes, or keep them with traffic.classes=all"
        )
        samples.skip(walks[group], _NOT_A_VEHICLE, lost=False)
