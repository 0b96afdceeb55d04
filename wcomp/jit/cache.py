"""A disk cache for compiled kernels.

numba's own cache misses a change to a callee in another file, ignores the bounds-check setting, fails when no folder
is writable, and shares an index file between processes. This one keeps one file per compiled kernel, written whole, in
a folder named after everything that the machine code depends on.
"""

import hashlib
import logging
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import config, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from wcomp.errors import WcompError
from wcomp.files import cache_folder, write_whole

_PACKAGES_WITH_KERNELS = ("jit", "transform", "coders", "codec")


class KernelCache(NullCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = f"{function.__module__}.{function.__name__}"

    def load_overload(self, sig: Any, target_context: Any) -> CompileResult | None:
        # Kernels need none of numba's run-time library, so its slow set-up is left to a real compilation.
        with suppress(OSError):
            stored = self._path(sig, target_context).read_bytes()
            digest, payload = stored[:32], stored[32:]
            if digest == hashlib.sha256(payload).digest():
                return CompileResult._rebuild(target_context, *pickle.loads(payload))
        _announce()
        return None

    def save_overload(self, sig: Any, cres: CompileResult) -> None:
        path, payload = self._path(sig, cres.target_context), serialize.dumps(cres._reduce())
        with suppress(OSError, WcompError):
            path.parent.mkdir(parents=True, exist_ok=True)
            write_whole(path, hashlib.sha256(payload).digest() + payload)

    def _path(self, sig: Any, target_context: Any) -> Path:
        variant = repr((sig, target_context.codegen().magic_tuple(), config.BOUNDSCHECK, config.OPT))
        return _folder() / f"{self._name}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}"


@cache
def _folder() -> Path:
    digest = hashlib.sha256(f"{sys.version} {numba.__version__} {llvmlite.__version__}".encode())
    for package in _PACKAGES_WITH_KERNELS:
        for source in sorted((Path(__file__).parent.parent / package).rglob("*.py")):
            digest.update(source.read_bytes())
    base = Path(config.CACHE_DIR, "wcomp") if config.CACHE_DIR else cache_folder() / "kernels"
    return base / digest.hexdigest()[:16]


@cache
def _announce() -> None:
    logging.getLogger("wcomp").info("compiling for this machine, which takes a few seconds on first use")
