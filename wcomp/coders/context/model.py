"""The adaptive probabilities, and the fitted priors that they start from.

priors.json is part of the file format: with other numbers, existing files would not decode. bench/fit.py made it.
"""

import json
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wcomp.coders.stream import ADAPTIVE, PROBABILITY_BITS

MAX_ACTIVITY = 2047
# The activity at which each class begins: about three classes to an octave.
CLASS_STARTS = (
    0,
    1,
    3,
    5,
    8,
    11,
    16,
    20,
    26,
    32,
    40,
    51,
    64,
    81,
    102,
    128,
    161,
    203,
    256,
    323,
    406,
    512,
    724,
    1024,
    2047,
)
CLASSES = len(CLASS_STARTS)
CLASS_OF = (np.searchsorted(CLASS_STARTS, np.arange(MAX_ACTIVITY + 1), side="right") - 1).astype(np.uint8)

CONFIDENCE = 96  # A prior counts as this many symbols.
PRIORS_PATH = Path(__file__).with_name("priors.json")


class Model(NamedTuple):
    single: np.ndarray  # Is this coefficient significant? By group, stage and activity class.
    block: np.ndarray  # Is any of these? By group, pass and their number.
    refinement: np.ndarray  # By the bits known and activity class.
    sign_weights: np.ndarray  # By group.


class Priors(NamedTuple):
    stamps: dict[str, np.ndarray]
    model: Model

    def fresh_model(self, bands_groups: np.ndarray) -> Model:
        single, block, refinement, sign_weights = self.model
        return Model(single.copy(), block.copy(), refinement.copy(), sign_weights[bands_groups])


def adaptive(probabilities: np.ndarray, seen: int) -> np.ndarray:
    """ADAPTIVE records from probabilities out of 65536."""
    records = np.empty(probabilities.shape, ADAPTIVE)
    records["one"], records["seen"] = probabilities << PROBABILITY_BITS - 16, seen
    return records


@cache
def priors() -> Priors:
    stored = json.loads(PRIORS_PATH.read_text())
    tables = (adaptive(np.array(stored[name]), CONFIDENCE) for name in ("single", "block", "refinement"))
    stamps = {kind: np.array(stamp) for kind, stamp in stored["stamps"].items()}
    return Priors(stamps, Model(*tables, np.array(stored["sign_weights"], np.int32)))
