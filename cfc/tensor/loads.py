"""The right-hand side of the weak form, from the forcing and the boundary data."""

from collections.abc import Iterator

import numpy as np

from cfc import tt
from cfc.arrays import Values
from cfc.problem.boundary import Face
from cfc.problem.terms import Term
from cfc.tensor import blocks
from cfc.tensor.blocks import LOAD, TEST, in_block, in_blocks
from cfc.tensor.mean_field import MeanField
from cfc.tensor.sampling import Sampler
from cfc.trains.functions import is_separated
from cfc.trains.integrands import Integrand
from cfc.tt import pieces
from cfc.tt.pieces import Piece

_FEW_FACES = 6
"""Data that more faces share become one train if they can, since each face takes a whole train."""


def forcing_loads(sampler: Sampler, gain: float) -> tuple[list[tt.Cores], tt.Cores]:
    """Return trains in blocks that add up to the forcing, and the coefficients of any mean removed.

    That mean is a constant, or a function of the parameters.
    """
    form, ones = sampler.form, sampler.ones
    removed = [np.zeros((1, 1, 1))] * len(ones)
    parts = [sampler.train(form.load, gain=gain).whole(ones)] if form.load else []
    if impulses := [sampler.impulse(own, gain) for own in form.impulses]:
        parts.append(pieces.total(impulses, ones).whole(ones))
    if parts and (form.remove_mean or form.has_null_space):
        f, space = list(tt.added(*parts)), form.space_axes
        means = [one[None] @ core for one, core in zip(ones[:space], f, strict=False)]
        further = zip(sampler.bases[space:], f[space:], strict=True)
        removed = [*means, *(basis.transform @ core for basis, core in further)]
        at_nodes = [one[:, None] * mean for one, mean in zip(ones, means, strict=False)]
        parts.append(tt.scaled([*at_nodes, *f[space:]], -1))
        if tt.norm(tt.added(*parts)) <= len(f) * tt.EXACT * tt.norm(removed):
            parts = [tt.scaled(f, 0.0)]  # it is a constant, and the rest is rounding
    return [[in_block(core, LOAD, 0) for core in part] for part in parts], removed


def boundary_loads(sampler: Sampler, mean_field: MeanField, span: float) -> list[tt.Cores]:
    """Return trains in blocks that add up to the load of data that act for a `span` of time."""
    form, ones, gain = sampler.form, sampler.ones, min(mean_field.gain, span)

    def on_face(function: Integrand, face: Face, derivatives: int) -> Piece:
        """Sample data, which cause a layer as well as a solution in the whole box."""
        k = form.place[face.axis]
        width = sampler.bases[k].scale
        by_layer = (width / np.pi) ** 2 / mean_field.diffusions[k]
        by_layer *= min(span / by_layer, 1.0) ** 0.25  # its norm is the root of its depth
        return sampler.on_face(function, face, (by_layer + gain) / width**derivatives)

    def of_values(term: Term[Integrand]) -> Iterator[Piece]:
        """Yield the part of a term that is due to the values g, whose jumps are in the slopes."""
        across = [
            face for j in term.trial for side in (0, 1) if (face := Face(j, side)) in form.faces
        ]
        held = [face for face in across if form.faces[face].essential]
        on_parts = [(g, [face]) for face in across if (g := form.faces[face].value)]
        tested = {j: {form.place[i]: TEST} for i, j in term.entries}
        for g, faces in form.by_data(held) + on_parts:
            c = term.coefficient
            for face in faces:
                c = c.from_inside(face.of(form.domain), form.domain)
            product = g.times(c)
            if len(faces) > _FEW_FACES and product.tree and is_separated(product.tree):
                yield _on_many_faces(sampler, product, faces)
                continue
            for face in faces:
                first, cores = on_face(product, face, 1 + bool(term.test))
                piece = Piece(first, tt.scaled(cores, -face.normal))
                yield in_blocks(piece, ones, LOAD, tested.get(face.axis, {}))

    fluxes = [
        in_blocks(on_face(own.data, face, 1), ones, LOAD, {})
        for face, own in form.faces.items()
        if own.data and not own.essential
    ]
    values = [part for term in form.terms for part in of_values(term)]
    return blocks.total(fluxes, ones, LOAD) + blocks.total(values, ones, LOAD)


def _on_many_faces(sampler: Sampler, product: Integrand, faces: list[Face]) -> Piece:
    """Return the load of a diffusion times one formula, whose factors serve every face."""
    cores = sampler.train(product, sampler.closed).whole(sampler.ones)
    special: dict[int, Values] = {}
    for face in faces:
        k = sampler.form.place[face.axis]
        jump = -face.normal * sampler.point_mass(k, -face.side) / sampler.ones[k]
        special[k] = special.get(k, 0) + in_block(cores[k] * jump[:, None], LOAD, TEST)
    return Piece(0, pieces.replaced_in_turn([in_block(core, LOAD, 0) for core in cores], special))
