"""The few numbers by which summaries, tables and plots describe a history or a response."""

from cfc.quantities.history import History, whole
from cfc.quantities.response import Response
from cfc.solution.integrals import volume
from cfc.solution.result import Solution, domain_of, size_of


def window_volume(u: Solution) -> float:
    """Return the volume along the infinite axes, where a norm is an integral and not a mean."""
    return volume(u.period[domain_of(u).infinite])


def of_snapshot(u: Solution) -> dict[str, float]:
    """Return the root mean square, and the real part of the integral."""
    return {
        "norm": u._expansion.norm * window_volume(u) ** 0.5,
        "integral": float((u._expansion.mean * volume(u.period)).real),
    }


def of_response(response: Response) -> dict[str, float]:
    """Return the root mean squares over space of the deviation and the mean, and its integral."""
    mean = {f"mean_{name}": value for name, value in of_snapshot(response.mean).items()}
    return {
        "std_norm": response._moments.fluctuation.norm * window_volume(response.mean) ** 0.5,
        **mean,
    }


def at_time(u: Solution | Response) -> dict[str, float]:
    """Return the numbers of a history at one of its times."""
    return of_response(u) if isinstance(u, Response) else of_snapshot(u)


def overall(result: History | Response) -> dict[str, float]:
    """Return the error and the size of a result's train. Of a history, the largest of each."""
    trains = list(map(whole, result.solutions if isinstance(result, History) else [result]))
    found = {"error_estimate": max(u.error_estimate for u in trains)}
    if errors := [u.error for u in trains if u.error is not None]:
        found["error"] = max(errors)
    found["terms"] = max(map(size_of, trains))
    return found | {name: int(max(u.details[name] for u in trains)) for name in ("rank", "degree")}
