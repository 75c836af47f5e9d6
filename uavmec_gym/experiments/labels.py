"""Policies under labels on the command line: `LABEL=A,B,C`, and `LABEL@VALUE=A` for one value."""

import dataclasses
import glob
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from uavmec_gym.errors import UavMecError, suggest
from uavmec_gym.experiments.lineup import EVERY, Entry, named_entries
from uavmec_gym.scenario.loading import parse_value


def read_entries(words: Sequence[str], curves: Iterable[str] = ()) -> list[Entry]:
    """The entries for the arguments of `uavmec evaluate` and its `--curve` options."""
    policies: dict[str, Any] = {}
    for word in words:
        if not _has_label(word):
            if policies.setdefault(word, word) != word:
                raise UavMecError(f"'{word}' is both a policy and a label; choose another label")
            continue
        label, at, listed = _parts(word)
        own = policies.setdefault(label, [] if at is EVERY else {})
        if not isinstance(own, list if at is EVERY else dict):
            raise UavMecError(f"{word}: '{label}' names another policy already; choose another")
        (own if isinstance(own, list) else own.setdefault(at, [])).extend(listed)
    entries = named_entries(policies) if policies else []
    for word in curves:
        label, at, files = _parts(word, "--curve ")
        own = [i for i, entry in enumerate(entries) if (entry.label, entry.at) == (label, at)]
        if not own:
            known = dict.fromkeys(_head(entry) for entry in entries)
            cure = suggest(label, known) if known else "name one, as in DDPG=mine:agent."
            raise UavMecError(f"--curve {word}: no policy has this label; {cure}")
        if len(own) != len(files):
            raise UavMecError(
                f"--curve {word}: give one file for each of the {len(own)} policies of {label}, "
                f"in their order; got {len(files)}"
            )
        for index, file in zip(own, files, strict=True):
            entries[index] = dataclasses.replace(entries[index], curve=file)
    return entries


def entry_words(entries: Sequence[Entry]) -> tuple[list[str], list[str]] | None:
    """The arguments and `--curve` values that give `entries`, if text can name them all."""
    by_head: dict[str, list[Entry]] = {}
    for entry in entries:
        by_head.setdefault(_head(entry), []).append(entry)
    words, curves = [], []
    for head, own in by_head.items():
        texts = [entry.text or "" for entry in own]
        if texts == [head] and not _has_label(head):
            words.append(head)
        elif all(texts) and not {*"=@"} & {*own[0].label} and not {*",*?["} & {*"".join(texts)}:
            words.append(f"{head}={','.join(texts)}")
        else:
            return None
        if own[0].curve is not None:
            curves.append(f"{head}={','.join(str(entry.curve) for entry in own)}")
    return words, curves


def _head(entry: Entry) -> str:
    return entry.label if entry.at is EVERY else f"{entry.label}@{entry.at}"


def _has_label(word: str) -> bool:
    """A folder or a file may have = in its own name."""
    try:
        return "=" in word and not any(
            name and Path(name).expanduser().exists() for name in (word, word.rpartition(":")[0])
        )
    except OSError:
        return True


def _parts(word: str, flag: str = "") -> tuple[str, Any, list[str]]:
    head, _, listed = word.partition("=")
    label, has_value, value = (part.strip() for part in head.partition("@"))
    items = [item.strip() for item in listed.split(",")]
    if not label or not all(items) or (has_value and not value):
        raise UavMecError(f"{flag}{word}: expected LABEL=A,B,C or LABEL@VALUE=A,B,C")
    at = parse_value(value) if has_value else EVERY
    matches = [match for item in items for match in _matches(item, flag + word)]
    return label, tuple(at) if isinstance(at, list) else at, matches


def _matches(item: str, word: str) -> list[str]:
    """No shell expands a pattern that follows a label."""
    if not {*"*?"} & {*item}:
        return [item]
    if not (found := sorted(glob.glob(str(Path(item).expanduser())))):  # noqa: PTH207
        raise UavMecError(f"{word}: nothing matches {item}")
    return found
