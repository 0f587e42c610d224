"""Store collocation points."""

from cfc.arrays import Floats
from cfc.inputs.problems import restored_equation
from cfc.sampling import Streams, Use
from cfc.sweep import files
from cfc.sweep.job import numerical


def store_points(task: files.Task) -> None:
    """Draw some rows of some runs' streams, or of their shuffles of measured points."""
    piece, given = files.piece_of(task["output"][0]), task["parameters"]
    rows = piece.rows
    data = restored_equation(task["problem"]).data if "problem" in task else None

    @numerical()
    def points(run: int) -> Floats:
        streams = Streams.of_run(given["seed"], run)
        if data is None:
            return streams.points(Use.FIT, given["dim"], rows, given["sampling"])
        return data.points[data.split(streams)[0][rows.start : rows.stop]]

    files.write(task, "points", ((f"run{run}", points(run)) for run in piece.runs))
