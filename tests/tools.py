"""Programs from outside Python in which the tests open results."""

import os
import shutil
import subprocess

import pytest


def output_of(*command):
    """A missing program skips the test, or fails it if FDSWITCH_NEEDS_TOOLS is set, as in CI."""
    if not shutil.which(command[0]):
        _missing(command[0])
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout


def output_of_r(script, *arguments):
    """What an R script prints. It has ncdf4 loaded, and its arguments in `given`."""
    if output_of("Rscript", "-e", 'cat(requireNamespace("ncdf4", quietly = TRUE))') != "TRUE":
        _missing("R's package ncdf4")
    start = "library(ncdf4); given <- commandArgs(TRUE)"
    return output_of(
        "Rscript", "-e", start, "-e", "; ".join(script.strip().splitlines()), *arguments
    )


def _missing(name):
    stop = pytest.fail if os.environ.get("FDSWITCH_NEEDS_TOOLS") else pytest.skip
    stop(f"{name} is not installed")
