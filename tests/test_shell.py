import shlex
import sys
from importlib import metadata

from uavmec_gym.shell import install_advice


def test_advice_names_the_package_with_its_bounds_and_never_this_project(monkeypatch):
    declared = ["numpy>=2", "ray<3,>=2.40; extra == 'ray'", 'minari[hdf5]>=0.5; extra == "minari"']
    monkeypatch.setattr(metadata, "requires", lambda _: declared)
    words = shlex.split(install_advice("ray", "minari[hdf5]", "pandas"))
    assert words == [
        sys.executable,
        "-m",
        "pip",
        "install",
        "ray<3,>=2.40",
        "minari[hdf5]>=0.5",
        "pandas",
    ]


def test_advice_works_in_a_checkout_that_was_never_installed(monkeypatch):
    monkeypatch.setattr(metadata, "requires", lambda _: metadata.distribution("no such project"))
    assert install_advice("ray").endswith('pip install "ray"')
