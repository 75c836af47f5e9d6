"""The kernels' disk cache, tried on two tiny modules in processes of their own."""

import os
import subprocess
import sys

import pytest

INNER = """
from uavmec_gym.physics.compiled import kernel

@kernel
def scaled(x):
    return {factor} * x
"""
OUTER = """
from inner import scaled
from uavmec_gym.physics.compiled import kernel

@kernel
def shifted(x):
    return scaled(x) + 1
"""
NOTICE = "uavmec-gym: compiling kernels"


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    folder.mkdir()
    (folder / "inner.py").write_text(INNER.format(factor=2))
    (folder / "outer.py").write_text(OUTER)
    return folder


def run(source, cache):
    """The kernel's answer, how often it came from the cache, and stderr."""
    code = "from outer import shifted as f; print(f(10), sum(f.stats.cache_hits.values()))"
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=source,
        env=os.environ | {"UAVMEC_CACHE_DIR": str(cache)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return *map(int, done.stdout.split()), done.stderr


def test_kernels_compile_once_with_a_notice_and_again_when_one_they_call_changes(source, tmp_path):
    answer, hits, said = run(source, tmp_path / "cache")
    assert (answer, hits, said.count(NOTICE)) == (21, 0, 1)
    assert "later runs load them" in said
    assert run(source, tmp_path / "cache") == (21, 1, "")

    (source / "inner.py").write_text(INNER.format(factor=3))
    assert run(source, tmp_path / "cache") == (31, 0, "")
    # So the install may be read-only.
    assert sorted(path.name for path in source.iterdir()) == ["inner.py", "outer.py"]


def test_without_a_writable_cache_kernels_work_and_the_notice_names_the_cure(source, tmp_path):
    # Permissions would not stop root, but nobody can make a folder inside a file.
    (tmp_path / "file").touch()
    answer, hits, said = run(source, tmp_path / "file" / "cache")
    assert (answer, hits, said.count(NOTICE)) == (21, 0, 1)
    assert "set UAVMEC_CACHE_DIR" in said
    assert sorted(path.name for path in source.iterdir()) == ["inner.py", "outer.py"]


@pytest.mark.parametrize(
    ("constant", "imports", "use"),
    [
        ("SIZES = (1, {})", "from inner import SIZES", "SIZES[1]"),
        ("SIZES = ((1, 1), (1, {}))", "import inner", "inner.SIZES[1][1]"),
        ("import numpy\nSIZES = numpy.array([{}])", "from inner import SIZES", "SIZES[0]"),
    ],
)
def test_a_kernel_compiles_again_when_an_imported_constant_changes(
    source, tmp_path, constant, imports, use
):
    outer = OUTER.replace("from inner import scaled", imports).replace("scaled(x)", f"x * {use}")
    (source / "outer.py").write_text(outer)
    for factor in (2, 3):
        (source / "inner.py").write_text(constant.format(factor))
        assert run(source, tmp_path / "cache")[0] == 10 * factor + 1


UNCOMPILED = """
import uavmec_gym
from uavmec_agents import pretrained
from uavmec_baselines import lower_bound_j, make_baseline
from uavmec_gym.evaluation import play
from uavmec_gym.traffic.episodes import draw_episode

small = {"time.slots": 2, "vehicles.count": 1, "arrays.elements": 4, "reward.scale_j": 1}
scenario = uavmec_gym.load_scenario("highway", small)
for name in ("mpc", "random", "non-optimized", "grsu-only"):
    print(play(make_baseline(name, scenario), scenario, [0]).cost_j)
print(play(pretrained(scenario), scenario, [0]).cost_j)
print(lower_bound_j(scenario, draw_episode(scenario, 0)))
for method in ("dual", "ellipsoid"):
    print(uavmec_gym.solve("paper", method, overrides=small).mec_j)
"""


def test_kernels_run_as_plain_python_for_debugging(capsys):
    plain = subprocess.run(
        [sys.executable, "-c", UNCOMPILED],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1"},
        capture_output=True,
        text=True,
    )
    assert plain.returncode == 0, plain.stderr
    assert "Warning" not in plain.stderr
    exec(UNCOMPILED, {})
    compiled = list(map(float, capsys.readouterr().out.split()))
    assert list(map(float, plain.stdout.split())) == pytest.approx(compiled, rel=1e-4)


def test_a_kernel_is_due_until_it_is_cached_and_is_saved_under_a_lock(source, tmp_path):
    code = """
import filelock, inner
from numba.core.caching import IndexDataCacheFile as Files
from uavmec_gym.physics.compiled import is_due

def save(self, *entry, save=Files.save):
    try:
        filelock.FileLock(self._cache_path + "/saving.lock").acquire(blocking=False)
    except filelock.Timeout:
        print("locked")
    save(self, *entry)

Files.save = save
print(is_due(inner.scaled))
inner.scaled(1)
print(is_due(inner.scaled))
"""
    variables = os.environ | {"UAVMEC_CACHE_DIR": str(tmp_path / "cache")}
    done = subprocess.run(
        [sys.executable, "-B", "-c", code],
        cwd=source,
        env=variables,
        capture_output=True,
        text=True,
    )
    assert done.stdout.split() == ["True", "locked", "False"], done.stderr
    assert done.stderr.count(NOTICE) == 1
