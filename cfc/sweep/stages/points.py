"""Store collocation points."""

from collections.abc import Sequence

from cfc.arrays import Floats
from cfc.inputs.problems import restored_equation
from cfc.problem.data import DataForcing
from cfc.problem.equation import Equation
from cfc.sampling import Streams, Use
from cfc.sweep.running.script import numerical
from cfc.sweep.running.tasks import Draws, PointsTask
from cfc.sweep.store import files


def store_points(task: PointsTask) -> None:
    """Store some rows of some runs."""
    data = restored_equation(task.measured).data if task.measured else None
    runs, rows = task.block.runs, task.block.rows
    arrays = ((f"run{run}", _drawn(task.draws, data, run, rows)) for run in runs)
    files.write(task, "points", arrays)


def fitted_points(
    paths: Sequence[str], draws: Draws, equation: Equation, run: int, rows: range
) -> Floats:
    """Return the points of an equation. The stored ones are uniform, and serve any domain."""
    if (points := files.read_rows(paths, "points", run, rows, axis=0)) is None:
        points = _drawn(draws, equation.data, run, rows)
    return points if equation.data else equation.domain.basis.draw(points)


def _drawn(draws: Draws, data: DataForcing | None, run: int, rows: range) -> Floats:
    """Return some rows of a run's stream, or of its shuffle of measured points."""
    with numerical():
        streams = Streams.of_run(draws.seed, run)
        if data is None:
            return streams.points(Use.FIT, draws.dim, rows, draws.sampling)
        return data.points[data.split(streams)[0][rows.start : rows.stop]]
