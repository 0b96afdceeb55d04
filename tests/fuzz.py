"""Mutation testing of the three parsers: python -m tests.fuzz SECONDS [FIRST_SEED].

Run it with NUMBA_BOUNDSCHECK=1, as `make fuzz` does. A case depends only on its seed. Anything but a result or a
WcompError is a fault, and so is a warning or a case that does not end.
"""

import faulthandler
import itertools
import random
import sys
import time
import warnings
from binascii import crc_hqx
from collections import Counter
from pathlib import Path

import wcomp
from wcomp.codec import framing, header
from wcomp.images.read import read_picture

MAX_PIXELS = 1 << 16
FILES = [path.read_bytes() for path in sorted((Path(__file__).parents[1] / "testdata" / "frozen").glob("*.wcp"))]
PNMS = [
    b"P2\n# note\n3 2\n255\n0 1 2\n3 4 255\n",
    b"P5 2 2 65535\r\n" + bytes(range(8)),
    b"P3\n1 2\n7\n1 2 3 4 5 6",
    b"P6\n2 1\n4095\n" + bytes(12),
    b"P1\n3 2\n010\n1 0 1",
    b"P4\n9 2\n\xaa\x80\x55\x00",
]
SPECS = [
    *(b"h6", b"db7", b"angles:5pi/12", b"angles:auto,0.75,55deg,-.02", "angles:1,2,3,-π/4,auto".encode()),
    *(b"lattice:1,2,3e-1", b"burrus:1.36,-0.78", b"taps:0.48296,0.83652,0.22414,-0.12941", b"spline:2"),
]
PIECES = [
    b"\0",
    b"\xff",
    b"\x80",
    b"\x7f",
    b"\xff" * 9,
    b"9" * 30,
    b"e999",
    b"nan",
    b",",
    b"-",
    b"/0",
    b"#",
    b"\n",
    b" ",
]


def mutated(rng, data):
    data = bytearray(data)
    for _ in range(rng.choice([1, 1, 1, 2, 5])):
        at, kind = rng.randrange(len(data) + 1), rng.randrange(6)
        piece = rng.choice([rng.randbytes(1), rng.choice(PIECES), data[at // 2 : at], str(rng.randrange(70)).encode()])
        if kind < 2 and at < len(data):
            data[at] ^= 1 << rng.randrange(8)
        elif kind == 2:
            del data[at : at + rng.choice([1, 3, len(data)])]
        else:
            data[at : at + len(piece) * (kind > 3)] = piece
    return bytes(data)


def repaired(rng):
    """A damaged file whose check values hold, so that the damage reaches the coders."""
    data = rng.choice(FILES)
    parsed, length = header.unpack(data)
    fields, (stream, patch, _) = data[4 : length - 2], framing.unframe(data, length, parsed.lossless)
    kind = rng.randrange(5)
    if kind < 2:
        fields = mutated(rng, fields)
    elif kind == 2:
        stream = stream[:1] + rng.choice([rng.randbytes(3000), b"\xff" * 3000, bytes(3000)])
    elif kind == 3 and patch:
        patch = mutated(rng, patch)
    else:
        stream = mutated(rng, stream)
    start = data[:4] + fields
    return framing.frame(start + crc_hqx(start, 0xFFFF).to_bytes(2), stream, patch, parsed.lossless)


def read_wcp(rng, data):
    facts = wcomp.info(data)
    pixels = wcomp.decode(data, salvage=rng.random() < 0.5, max_pixels=MAX_PIXELS)
    assert (pixels.shape[:2], pixels.dtype.name) == ((facts.height, facts.width), facts.dtype)


TARGETS = {
    "wcp": lambda rng: read_wcp(rng, mutated(rng, rng.choice(FILES))),
    "repaired wcp": lambda rng: read_wcp(rng, repaired(rng)),
    "pnm": lambda rng: read_picture(mutated(rng, rng.choice(PNMS)), max_pixels=MAX_PIXELS),
    "spec": lambda rng: wcomp.Filter.parse(mutated(rng, rng.choice(SPECS)).decode(errors="replace")),
}


def attempt(target, seed):
    with warnings.catch_warnings():
        warnings.simplefilter("error", RuntimeWarning)
        try:
            TARGETS[target](random.Random(seed))
        except wcomp.WcompError:
            return "refused"
        except Exception as error:
            error.add_note(f"target {target!r}, seed {seed}")
            raise
    return "read"


def main(seconds, first_seed=0):
    end, outcomes = time.monotonic() + seconds, Counter()
    for seed in itertools.takewhile(lambda _: time.monotonic() < end, itertools.count(first_seed)):
        faulthandler.dump_traceback_later(120, exit=True)
        outcomes.update((target, attempt(target, seed)) for target in TARGETS)
    for (target, outcome), count in sorted(outcomes.items()):
        print(f"{target}: {count} {outcome}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
