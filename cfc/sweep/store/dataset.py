"""What every kind of stored file has: a name, sources and a cost.

A name is a readable prefix and a digest of all that determines the contents. So a file that exists
is never stale, and experiments share what they have in common.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

from cfc.sweep.running.tasks import Inputs, StoreTask
from cfc.sweep.store.blocks import Block, by_runs
from cfc.sweep.store.digests import digest
from cfc.sweep.store.revisions import code_name

STORE = "store"
STAGES = ("index_sets", "points", "matrices", "references", "solves", "outputs")
"""The folders of the store. A stage needs only earlier ones."""
WHOLE = Block(range(1), range(1))
"""The one block of a dataset that is a single file."""

_FILE_BYTES = 1e9

Sources = dict[str, tuple["Dataset", Block]]
"""By the fields of `Inputs`."""


class CostEstimate(NamedTuple):
    """The seconds of a block on one thread, the bytes that one run holds, and those of its file."""

    seconds: float
    memory: float
    disk: float


class Dataset(ABC):
    """A file of the store, or a folder of blocks. `stage` names both its module and its folder."""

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
        """Its path in the store, without a block."""
        return self._named(code_name(self.stage, self.modules))

    def _named(self, code: str) -> str:
        return f"{self.stage}/{self.prefix}-{digest(self.parameters, code)}"

    def path(self, block: Block) -> str:
        """Return the path of a block's file."""
        return f"{STORE}/{self.name}" + (".h5" if self.single else f"/{block.name}")

    def sources(self, block: Block) -> Sources:
        """Return what a block is made from."""
        return {}

    @abstractmethod
    def task(self, block: Block, inputs: Inputs) -> StoreTask:
        """Return what the stage is told."""

    def _common(
        self, block: Block, inputs: Inputs
    ) -> tuple[list[str], str, dict[str, Any], Block, Inputs]:
        """Return the fields of a `StoreTask`."""
        path = self.path(block)
        log = f"logs/{path.removeprefix(f'{STORE}/').removesuffix('.h5')}.log"
        return [path], log, self.parameters, block, inputs

    @abstractmethod
    def cost(self, block: Block) -> CostEstimate:
        """Estimate the making of a block."""

    def split(self, block: Block, seconds: float) -> list[Block]:
        """Cut a block into jobs of about so many seconds."""
        one = self.cost(Block(range(1), block.items))
        return by_runs(block, min(seconds / one.seconds, _FILE_BYTES / one.disk))
