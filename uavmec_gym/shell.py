"""Commands that a message tells the user to paste into a shell."""

import os
import shlex
import subprocess


def shell_line(*words: object) -> str:
    """A command that can be pasted into this system's shell."""
    texts = [str(word) for word in words]
    return subprocess.list2cmdline(texts) if os.name == "nt" else shlex.join(texts)
