"""The terms that hold u to a value on a part of a face.

As on a whole face in `spaces`, the slope across it gains the jump from u to the value as a point
mass, but only on that part. So does the slope of the test function. Each term that has such a slope
thereby brings further ones on the face, which are those of Nitsche's method.
"""

from collections.abc import Iterator
from typing import NamedTuple

from cfc import tt
from cfc.problem.boundary import Face
from cfc.problem.terms import Term
from cfc.tensor.blocks import LOAD, in_block
from cfc.tensor.form import Form
from cfc.tensor.sampling import Sampler
from cfc.trains.integrands import Integrand
from cfc.tt.pieces import Piece


class HeldPart(NamedTuple):
    """The further terms of one face, which lies across the axis `k` of the train."""

    k: int
    by_trial: list[Term[Piece]]
    by_test: list[Term[Piece]]
    """These take the test function's value on the face, and add up to the flux through the part."""
    transfer: Piece
    """One that holds u about as firmly, for the mean field."""
    contrast: float
    """The penalty over that transfer."""


def _times_jump(piece: Piece, face: Face, sampler: Sampler) -> Piece:
    """Multiply a mass on a face by the slope that a value of 1 there adds."""
    return Piece(piece.first, tt.scaled(piece.cores, -face.normal * _height(face, sampler)))


def _height(face: Face, sampler: Sampler) -> float:
    k = sampler.form.place[face.axis]
    return float(1 / (sampler.ones[k][-face.side] ** 2 * sampler.bases[k].scale))


def held_part(face: Face, sampler: Sampler) -> HeldPart:
    """Sample the terms of a face that has a part."""
    form, by_trial, by_test, transfers = sampler.form, [], [], []
    k, part = form.place[face.axis], form.faces[face].part
    assert part is not None
    for c, test, trial in (term for term in form.terms if face.axis in term.test + term.trial):
        c = c.from_inside(face.of(form.domain), form.domain)
        first, cores = sampler.on_face(c.times(part), face)
        once = Piece(first, tt.scaled(cores, -face.normal))
        for i, j in zip(test or [None], trial or [None], strict=True):
            of_test, of_trial = (() if own is None else (form.place[own],) for own in (i, j))
            by_trial += [Term(once, of_test, ())] * (j == face.axis)
            by_test += [Term(once, (), of_trial)] * (i == face.axis)
            if i == j == face.axis:
                by_test.append(Term(_times_jump(once, face, sampler)))
                transfers.append(Piece(first, tt.scaled(cores, 3 / sampler.bases[k].scale)))
    return HeldPart(
        k, by_trial, by_test, transfers[0], _height(face, sampler) * sampler.bases[k].scale
    )


def part_loads(sampler: Sampler) -> Iterator[tuple[int, tt.Cores]]:
    """Yield the loads that values bring into each part's `by_test`, with the axis across its face.

    Those are the part's own value and, with a full tensor, that of a whole face which it meets.
    """
    form = sampler.form
    for face, own in form.faces.items():
        for c, test, trial in form.terms if own.part else ():
            c = c.from_inside(face.of(form.domain), form.domain)
            across = (j for i, j in zip(test, trial, strict=False) if i == face.axis)
            for other in (Face(j, side) for j in across for side in (0, 1)):
                if other == face and own.value:
                    piece = _times_jump(
                        sampler.on_face(c.times(own.value), face, 0.0), face, sampler
                    )
                elif other.axis != face.axis and (g := _whole_value(form, other)) and own.part:
                    piece = sampler.on_edge(c.times(g).times(own.part), face, other)
                    piece = Piece(piece.first, tt.scaled(piece.cores, -face.normal))
                else:
                    continue
                cores = tt.scaled(piece.whole(sampler.ones), -other.normal)
                yield form.place[face.axis], [in_block(core, LOAD, 0) for core in cores]


def _whole_value(form: Form, face: Face) -> Integrand | None:
    own = form.faces.get(face)
    return own.data if own and own.essential else None
