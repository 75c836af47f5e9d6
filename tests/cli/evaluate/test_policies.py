from pathlib import Path

import numpy as np
import pytest

from uavmec_gym import UavMecError
from uavmec_gym.experiments.policies import resolve_policy


def test_a_module_is_found_in_the_current_folder_and_a_class_is_instantiated(short):
    assert resolve_policy("mine:still", short)(None).tolist() == [0] * 9
    assert resolve_policy("mine:Steady", short).predict(None, True)[0][0] == 0.4


def test_files_of_one_name_in_two_folders_are_two_policies(short):
    for value in (1, 2):
        Path(f"try {value}").mkdir()
        Path(f"try {value}/policy.py").write_text(f"act = lambda observation: {value}")
    found = [resolve_policy(f"try {value}/policy.py:act", short) for value in (1, 2)]
    assert [policy(np.zeros(1)) for policy in found] == [1, 2]


def test_a_missing_import_inside_the_module_is_not_blamed_on_its_name(short):
    Path("needs_more.py").write_text("import not_installed_anywhere")
    with pytest.raises(ModuleNotFoundError, match="not_installed_anywhere"):
        resolve_policy("needs_more:act", short)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Hover", "did you mean 'hover'"),
        ("", "not a built-in policy"),
        ("mine:", "not a built-in policy"),
        ("mine:stil", "did you mean 'still'"),
        ("mine:number", "got int"),
        ("mine:Needy", "needs arguments"),
        ("yours:still", "no module 'yours'"),
        ("yours.py:still", "there is no file"),
        (".mine:still", "is not a module"),
        ("mine.py", "write mine.py:attribute"),
        ("model.zip", "is a file"),
        (".", "is not a run folder"),
        ("pretrained", "no shipped agent fits"),
    ],
)
def test_a_wrong_name_gets_its_cure(short, name, message):
    Path("model.zip").touch()
    with pytest.raises(UavMecError, match=message):
        resolve_policy(name, short)
