"""What every kind of stored file has: a name, needs and a cost.

A name is a readable prefix and a digest of all that determines the contents, code included. So a
file that exists is never stale, and experiments share what they have in common.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from cfc.sweep.digests import code_digest, digest
from cfc.sweep.pieces import Piece, by_runs

STORE = "store"
WHOLE = Piece(range(1), range(1))
"""The one piece of a product that is a single file."""

_FILE_BYTES = 1e9

Needs = dict[str, tuple["Product", Piece] | None]


class Effort(NamedTuple):
    """The seconds of a piece on one thread, the bytes that one run holds, and those of its file."""

    seconds: float
    memory: float
    disk: float


class Product(ABC):
    """A file of the store, or a folder of pieces. `stage` names both its module and its folder."""

    stage: ClassVar[str]
    single: ClassVar[bool] = False

    @property
    @abstractmethod
    def prefix(self) -> str:
        """The readable start of the name."""

    @property
    @abstractmethod
    def parameters(self) -> dict[str, Any]:
        """All that determines the contents, besides code."""

    @property
    def modules(self) -> list[str]:
        """The code that makes it."""
        return [f"cfc.sweep.stages.{self.stage}"]

    @cached_property
    def name(self) -> str:
        """Its path in the store, without a piece."""
        return f"{self.stage}/{self.prefix}-{digest(self.parameters, code_digest(*self.modules))}"

    def path(self, piece: Piece) -> str:
        """Return the path of a piece's file."""
        return f"{STORE}/{self.name}" + (".h5" if self.single else f"/{piece.name}")

    def needs(self, piece: Piece) -> Needs:
        """Return what a piece is made from."""
        return {}

    def task(self, piece: Piece) -> dict[str, Any]:
        """Return what the stage is told, besides parameters and files."""
        return {}

    @abstractmethod
    def effort(self, piece: Piece) -> Effort:
        """Estimate the making of a piece."""

    def split(self, piece: Piece, seconds: float) -> list[Piece]:
        """Cut a piece into jobs of about so many seconds."""
        one = self.effort(Piece(range(1), piece.items))
        return by_runs(piece, min(seconds / one.seconds, _FILE_BYTES / one.disk))
