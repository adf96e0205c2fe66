"""Programs from outside Python in which the tests open results."""

import os
import shutil
import subprocess

import pytest


def output_of(*command):
    """A missing program skips the test, or fails it if FDSWITCH_NEEDS_TOOLS is set, as in CI."""
    if not shutil.which(command[0]):
        stop = pytest.fail if os.environ.get("FDSWITCH_NEEDS_TOOLS") else pytest.skip
        stop(f"{command[0]} is not installed")
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout
