"""The map from equations to settings and functions in docs/model.md."""

import importlib
import re
from pathlib import Path

from uavmec_gym.scenario.loading import setting_keys

MANUAL = (Path(__file__).parents[2] / "docs" / "model.md").read_text("utf-8")
DOTTED = set(re.findall(r"`(\w+(?:\.\w+)+)`", MANUAL))
FUNCTIONS = {name for name in DOTTED if re.match(r"(envs|physics|solver|traffic)\.\w+\.", name)}


def test_each_function_named_exists():
    assert len(FUNCTIONS) > 20
    for name in FUNCTIONS:
        module, _, function = name.rpartition(".")
        assert hasattr(importlib.import_module(f"uavmec_gym.{module}"), function), name


def test_each_setting_named_exists():
    keys = setting_keys()
    assert not DOTTED - FUNCTIONS - {*keys, *(key.rpartition(".")[0] for key in keys)}
