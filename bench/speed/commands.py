"""Whole processes: start-up, the first run, memory, and two cores against one."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from click.testing import CliRunner

import wcomp
from bench.speed.measure import Table, best_times, photograph, verdict
from wcomp.cli.main import main
from wcomp.codec.names import CODERS

WCOMP = (sys.executable, "-m", "wcomp")
ONE_CACHED_FUNCTION = "import numba\n@numba.njit(cache=True)\ndef f(x):\n    return x + 1\nf(1)\n"
PEAK_OF_CHILD = (  # From a small process, because a child starts with the peak of its parent.
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, capture_output=True);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (1 if sys.platform == 'darwin' else 1024))"
)


@contextmanager
def _folder_with_photo(side: int) -> Iterator[Path]:
    with tempfile.TemporaryDirectory() as name:
        wcomp.write_image(Path(name, "photo.pgm"), photograph(side))
        yield Path(name)


def _run(folder: Path, *command: str, status: int = 0, **environment: str) -> str:
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode != status:
        raise RuntimeError(done.stderr)
    return done.stdout


def startup() -> Table:
    with _folder_with_photo(512) as folder:
        (folder / "floor.py").write_text(ONE_CACHED_FUNCTION)
        run = partial(partial, _run, folder)
        calls = {
            "encode": run(*WCOMP, "encode", "photo.pgm", "-f"),
            "--help": run(*WCOMP, "--help"),
            "info": run(*WCOMP, "info", "photo.wcp"),
            "a usage error": run(*WCOMP, "encode", "photo.pgm", "--ratio", "0", status=2),
            "import click": run(sys.executable, "-c", "import click"),
            "one cached function": run(sys.executable, "floor.py"),
        }
        times = best_times(calls, rounds=9)
    rows = []
    for name in list(calls)[:4]:
        peer, target = ("one cached function", 1.3) if name == "encode" else ("import click", 3)
        ratio = verdict(times[name] / times[peer], target, at_most=True, digits=2)
        rows.append([name, peer, ratio, str(target), f"{1e3 * times[name]:.0f}"])
    return Table(["command", "against", "time x", "at most", "ms"], rows)


def first_run() -> Table:
    rows = []
    with _folder_with_photo(512) as folder:
        for number, arguments in enumerate(
            ("bench", "encode photo.pgm", "decode photo.wcp", "encode photo.pgm -f --psnr 40 --filter h6")
        ):
            start, empty = time.perf_counter(), str(folder / str(number))
            _run(folder, *WCOMP, *arguments.split(), WCOMP_CACHE_DIR=empty, NUMBA_CACHE_DIR=empty)
            rows.append([arguments, verdict(time.perf_counter() - start, 20, at_most=True), "20"])
    return Table(["command", "seconds", "at most"], rows)


def memory() -> Table:
    rows, side = [], 8192
    limit = 16 * side * side / 1e6 + 250
    with _folder_with_photo(side) as folder:
        for coder in CODERS:
            commands = (f"encode photo.pgm -f --coder {coder}", "decode photo.wcp back.pgm")
            peaks = (int(_run(folder, sys.executable, "-c", PEAK_OF_CHILD, *WCOMP, *c.split())) for c in commands)
            rows.append(
                [coder, *(verdict(peak / 1e6, limit, at_most=True, digits=0) for peak in peaks), f"{limit:.0f}"]
            )
    return Table(["coder", "encode MB", "decode MB", "at most"], rows)


def cores() -> Table:
    rows = []
    with tempfile.TemporaryDirectory() as name:
        for number in range(24):
            wcomp.write_image(Path(name, f"{number}.pgm"), photograph(2048)[8 * number :][:1024])
        jobs = {"search": ["search", "--grid", "8", "--no-refine"], "bench": ["bench"]}
        jobs["batch"] = ["encode", name, "-o", f"{name}/out/", "-f"]
        for job, arguments in jobs.items():
            run = partial(CliRunner().invoke, main, standalone_mode=False, catch_exceptions=False)
            times = best_times({count: partial(run, [*arguments, "--jobs", count]) for count in "12"}, rounds=5)
            rows.append([job, verdict(times["1"] / times["2"], 1.7, digits=2), "1.7"])
    return Table(["job", "speed x", "target"], rows)
