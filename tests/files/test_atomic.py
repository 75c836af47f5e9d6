"""Windows' errors are injected: it cannot replace a file that another process has open."""

import errno
import os
from pathlib import Path

import pytest

from uavmec_gym.files import atomic
from uavmec_gym.files.cache import cache_folder


def hold_open(monkeypatch, attempts):
    real, left = Path.replace, iter(range(attempts))

    def replace(source, target):
        if next(left, None) is not None:
            raise PermissionError(errno.EACCES, "Access is denied", str(source))
        return real(source, target)

    monkeypatch.setattr(Path, "replace", replace)
    monkeypatch.setattr(atomic.time, "sleep", lambda _: None)


def test_a_write_outlasts_a_short_reader(tmp_path, monkeypatch):
    hold_open(monkeypatch, 3)
    atomic.write_atomic(tmp_path / "run.json", "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["new"]


def test_a_file_that_stays_open_is_named_and_kept(tmp_path, monkeypatch):
    (tmp_path / "curve.csv").write_text("old")
    hold_open(monkeypatch, 1000)
    with pytest.raises(PermissionError, match=r"curve\.csv is protected, or open in another"):
        atomic.write_atomic(tmp_path / "curve.csv", "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_a_protected_folder_is_tried_once(tmp_path, monkeypatch):
    monkeypatch.setenv("UAVMEC_CACHE_DIR", str(tmp_path))
    assert (cache_folder("a"), list(tmp_path.rglob("*"))) == (tmp_path / "a", [tmp_path / "a"])
    attempts = []

    def refuse(path, *_):
        attempts.append(path)
        assert len(attempts) == 1
        raise PermissionError(errno.EACCES, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr(os, "open", refuse)
        # tempfile then takes the refusal for a clash of names, and tries the next name.
        windows.setattr("tempfile._os", type("nt", (), vars(os) | {"name": "nt"}))
        assert cache_folder("a") is None
    assert len(attempts) == 1
