"""Commands that a message tells the user to paste into a shell."""

import os
import re
import shlex
import subprocess
import sys
from importlib import metadata


def shell_line(*words: object) -> str:
    """A command that can be pasted into this system's shell."""
    texts = [str(word) for word in words]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)


def install_advice(*packages: str) -> str:
    """The command that installs optional packages, in the versions that this release accepts.

    It names them and not this project's extra: without a checkout, pip would look for the project
    on PyPI, where its name may be somebody else's.
    """
    try:
        declared = [
            line.partition(";")[0].strip() for line in metadata.requires("uavmec-gym") or ()
        ]
    except metadata.PackageNotFoundError:
        declared = []
    bounded = {re.split(r"[<>=!~ ]", requirement)[0]: requirement for requirement in declared}
    # Double quotes keep < and > from every shell, that of Windows too.
    wanted = " ".join(f'"{bounded.get(package, package)}"' for package in packages)
    return f"{shell_line(sys.executable or 'python', '-m', 'pip', 'install')} {wanted}"
