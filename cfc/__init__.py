"""PDEs in many dimensions, by compressive Fourier collocation, series and tensor trains.

The names below are the public surface; the modules that hold them are not. They load on first
use, because every workflow job and `cfc --help` pay for this import.
"""

import importlib.util
from typing import TYPE_CHECKING

from cfc.version import __version__ as __version__

if TYPE_CHECKING:
    from cfc.api import *  # noqa: F403


def __getattr__(name: str) -> object:
    # `from cfc import sweep` asks here first, and must not load everything.
    if name == "__all__" or importlib.util.find_spec(f"cfc.{name}") is None:
        api = importlib.import_module("cfc.api")
        if name == "__all__" or name in api.__all__:
            return getattr(api, name)
    raise AttributeError(f"module 'cfc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*importlib.import_module("cfc.api").__all__, "__version__"]
