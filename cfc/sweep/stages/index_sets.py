"""Store an index set."""

from cfc.index_sets.families import make_index_set
from cfc.sweep.running.script import numerical
from cfc.sweep.running.tasks import IndexSetTask
from cfc.sweep.store import files


def store_index_set(task: IndexSetTask) -> None:
    """Build the set that the parameters describe."""
    with numerical():
        indices = make_index_set(task.parameters)
    files.write(task, "index_set", indices.arrays())
