"""The exceptions that wcomp raises for bad input."""

from importlib import import_module
from types import ModuleType


class WcompError(Exception):
    """A file or a piece of work failed. The message names the cause."""


class UsageError(WcompError, ValueError):
    """An argument is wrong, or two of them do not go together."""


class FormatError(WcompError):
    """A file is not what it should be, or not something that wcomp reads."""


class DamagedFileError(FormatError):
    """A `.wcp` stream fails a check. The bytes before `offset` are intact."""

    def __init__(self, message: str, offset: int = 0) -> None:
        super().__init__(message)
        self.offset = offset


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise WcompError(f'this needs {package}: run pip install ".[{extra}]" in a clone of wcomp') from error
