"""The captions of figures in Snakemake's report."""

import re

from cfc.sweep.results.labels import described, varying
from cfc.sweep.running.tasks import FigureTask

_CAPTIONS = {
    "error": "Geometric mean of the relative error, in a band of one geometric standard deviation",
    "success": "The share of runs whose relative error is below the threshold",
    "time": "Median time of a solve, without assembly, in a band between the quartiles",
    "memory": "Median peak memory of a solve, matrix included, in a band between the quartiles",
    "value": "A column of the summary",
    "index_set": "The frequencies of the index set",
    "surface": "The exact solution, or its real part",
}
_LONGEST_SENTENCE = 600


def caption(task: FigureTask) -> str:
    """Describe a figure, as reStructuredText in which all text is literal."""
    plot, labels = task.plot, [shown.labels for shown in task.shown]
    shared = [name for name in labels[0] if name not in varying(labels)]
    sentences = [plot.title, _CAPTIONS[plot.kind], described(labels[0], shared)]
    if plot.kind in ("error", "success") and labels[0]["exact"] is None:
        sentences.append(
            "There is no exact solution, so the residual or the estimate stands for the error"
        )
    text = " ".join(f"{sentence[:_LONGEST_SENTENCE]}." for sentence in sentences if sentence)
    return re.sub(r"([^\w ]|_)", r"\\\1", " ".join(text.split()))
