"""Batches, and the rules that keep files from being destroyed."""

import errno
import json
import os
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

NAMES = ("a.png", "b.png", "été 2.v1.bmp")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for seed, name in enumerate(NAMES):
        Image.fromarray(np.random.default_rng(seed).integers(0, 256, (40, 48, 3), np.uint8)).save(f"in/{name}")


def contents(folder="."):
    return {str(path.relative_to(folder)): path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def test_a_folder_goes_there_and_back(run):
    Path("in/README").write_text("words")
    assert "skipped README" in run("encode", "in", "-o", "deep/out", "--lossless").stderr
    run("decode", "deep/out", "-o", "back", "--format", "ppm")
    for name in NAMES:
        assert np.array_equal(Image.open(f"back/{Path(name).stem}.ppm"), Image.open(f"in/{name}"))
    run("truncate", "deep/out", "-o", "cut", "--bytes", 200)
    assert contents("cut") == {name: data[:200] for name, data in contents("deep/out").items()}


def test_jobs_do_not_change_the_result(run):
    run("encode", "in", "-o", "one", "--jobs", 1)
    run("encode", "in", "-o", "three", "--jobs", 3)
    assert len(contents("one")) == 3
    assert contents("one") == contents("three")


def test_one_bad_file_does_not_stop_the_rest(run):
    Path("in/aa.png").write_text("words")
    result = run("encode", "in", "gone.png", "-o", "out", "--json", status=1)
    assert ["error" in record for record in json.loads(result.stdout)] == [False, True, False, False, True]
    assert "aa.png: not a PNG" in result.stderr
    assert "2 of 5 files failed" in result.stderr
    assert sorted(contents("out")) == ["a.wcp", "b.wcp", "été 2.v1.wcp"]


def test_a_wildcard_that_matches_one_file_is_still_a_batch(run):
    assert json.loads(run("encode", "in/a.png", "-o", "out", "--json").stdout)[0]["output"] == str(Path("out/a.wcp"))
    run("encode", "in/a.png", "-o", "single.wcp")
    assert Path("single.wcp").read_bytes() == Path("out/a.wcp").read_bytes()


@pytest.mark.parametrize(
    ("line", "status", "cause"),
    [
        ("encode in/a.png in/b.png", 2, "-o DIR"),
        ("encode in/a.png in/b.png --force", 2, "-o DIR"),
        ("encode in/a.png notes.txt", 1, "--force"),
        ("encode in/a.png", 1, "--force"),
        ("encode in/a.png -o in", 1, "--force"),
        ("encode in/a.png link.wcp --force", 2, "is an input"),
        ("encode in/a.png twin.wcp --force", 2, "is an input"),
        ("encode in/a.png in/b.png in/c.wcp", 2, "-o DIR"),
        ("encode in/a.png in/b.png -o both.wcp", 2, "-o DIR"),
        ("encode in/a.png --output=", 2, "empty"),
        ("encode in", 2, "-o DIR"),
        ("encode in a.jpg -o out", 2, "same name"),
        ("encode - in/a.png -o out", 2, "standard input"),
        ("decode in/a.wcp", 1, "--force"),
        ("decode in/a.wcp in/b.wcp", 2, "-o DIR"),
        ("truncate in/a.wcp in/b.wcp --bytes 99", 1, "--force"),
        ("truncate in/a.wcp in/a.wcp --bytes 99 --force", 2, "is an input"),
        ("truncate in -o in --bytes 99 --force", 1, "is an input"),
    ],
)
def test_nothing_is_destroyed(run, line, status, cause):
    run("encode", "in", "-o", "in")
    Path("notes.txt").write_text("words")
    Path("link.wcp").symlink_to("in/a.png")
    Path("twin.wcp").hardlink_to("in/a.png")
    before = contents()
    assert cause in run(*line.split(), status=status).stderr
    assert contents() == before


def test_force_or_an_explicit_name_replaces(run):
    run("encode", "in/a.png", "--bytes", 100)
    run("encode", "in/a.png", "--bytes", 200, "--force")
    assert Path("in/a.wcp").stat().st_size == 200
    run("encode", "in/a.png", "in/a.wcp", "--bytes", 300)
    assert Path("in/a.wcp").stat().st_size == 300


@pytest.mark.parametrize("accident", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left on device")])
def test_an_interrupted_write_leaves_the_old_file(run, monkeypatch, accident):
    run("encode", "in/a.png")
    before = contents()

    def fail(descriptor):
        raise accident

    monkeypatch.setattr(os, "fsync", fail)
    run("decode", "in/a.wcp", "--force", status=1)
    assert contents() == before
