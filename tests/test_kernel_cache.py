"""Compiled kernels are kept, and nothing that happens to the cache breaks a run."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wcomp

SCRIPT = """
import logging, numpy as np
from wcomp.transform.algebra import complete_basis
logging.basicConfig(level=logging.INFO)
print(round(complete_basis(np.array([[3.0], [4.0]]))[1, 0], 6))
"""


@pytest.fixture
def start(tmp_path):
    """Run one small kernel, from a copy of the package, in a process of its own."""
    shutil.copytree(Path(wcomp.__file__).parent, tmp_path / "wcomp", ignore=shutil.ignore_patterns("__pycache__"))

    def process(cache=tmp_path / "cache"):
        environment = os.environ | {"WCOMP_CACHE_DIR": str(cache), "NUMBA_CACHE_DIR": ""}
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, "-B", "-c", SCRIPT], cwd=tmp_path, env=environment, **pipes)

    return process


def outcome(process):
    output, errors = process.communicate()
    assert process.returncode == 0, errors
    return float(output), "compiling" in errors


def test_processes_share_an_empty_cache_and_an_upgrade_replaces_it(start, tmp_path):
    assert [outcome(process)[0] for process in [start(), start(), start()]] == [0.8] * 3
    assert outcome(start()) == (0.8, False)

    for entry in (tmp_path / "cache").rglob("wcomp.*"):
        entry.write_bytes(entry.read_bytes()[:-9])
    assert outcome(start()) == (0.8, True)

    source = tmp_path / "wcomp" / "transform" / "algebra.py"
    source.write_text(source.read_text().replace("- sin * matrix[q, k]", "+ sin * matrix[q, k]"))
    assert outcome(start()) == (-0.8, True)


def test_a_cache_that_cannot_be_written_is_no_error(start, tmp_path):
    (tmp_path / "file").touch()
    assert outcome(start(tmp_path / "file" / "cache")) == (0.8, True)
