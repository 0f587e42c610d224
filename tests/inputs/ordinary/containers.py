"""Arrays in the files of NumPy, MATLAB, Octave, HDF5 and NetCDF."""

import warnings

import h5py
import numpy as np
from scipy.io import savemat

with warnings.catch_warnings():
    warnings.simplefilter("ignore")  # its wheels warn of the size of NumPy's types
    import netCDF4


def npy(draft):
    """Write a grid, a table or a structured array."""
    draft.saved_as("NPY", ".npy")
    form = draft.style({"bare": 65, "table": 25, "structured": 10})
    draft.sample(table=form != "bare")
    if form == "bare":
        array = _bare(draft)[draft.name]
    elif form == "table":
        array = draft.rows()
    else:
        array = np.rec.fromarrays(draft.rows().T, names=[*draft.variables(), draft.name])
    np.save(draft.path, np.asfortranarray(array) if draft.has("Fortran order", 0.15) else array)


def npz(draft):
    """Write named arrays, with a few settings."""
    draft.saved_as("NPZ", ".npz")
    arrays, save = _workspace(draft), draft.pick(np.savez, np.savez_compressed)
    if len(arrays) == 1 and "name" not in draft.keys and draft.has("unnamed", 0.3):
        save(draft.path, *arrays.values())
    else:
        save(draft.path, **arrays)


def _bare(draft):
    order = draft.say_bare_grid(0.4 if draft.kind == "linear edge" else 0.04)
    return {draft.name: draft.stored(draft.values.transpose(order))}


def _with_vectors(draft):
    """Vectors show the order of the axes only if their lengths differ."""
    order = draft.order(0.25)
    if len(set(draft.shape)) < draft.dim:
        draft.say_axes(order)
    vectors = dict(zip(draft.variables(), draft.vectors, strict=True))
    return {draft.name: draft.stored(draft.values.transpose(order)), **vectors}


def _with_meshgrid(draft):
    swapped = draft.dim > 1 and draft.has("xy indexing", 0.6)
    order = [1, 0, 2][: draft.dim] if swapped else range(draft.dim)
    names = [*draft.pick("XYZ", "xyz")[: draft.dim], draft.name]
    arrays = (array.transpose(order) for array in (*draft.mesh, draft.values))
    return dict(zip(names, arrays, strict=True))


def _arranged(draft, most_dim):
    """Return the arrays that hold the function and its points."""
    grids = {"bare": _bare, "vectors": _with_vectors, "meshgrid": _with_meshgrid}
    shares = {"bare": 42, "vectors": 28, "meshgrid": 10, "table": 6, "columns": 8, "points": 6}
    form = draft.style(shares)
    draft.sample(most_dim, table=form not in grids)
    if form in grids:
        return grids[form](draft)
    rows = draft.rows()
    if form == "columns":
        return dict(zip([*draft.variables(), draft.name], rows.T, strict=True))
    draft.name = "values" if form == "points" else "data"
    return {"points": rows[:, :-1], "values": rows[:, -1]} if form == "points" else {"data": rows}


def _workspace(draft, most_dim=3):
    """Return the arrays, and what else a script has at hand when it saves them."""
    arrays = _arranged(draft, most_dim)
    if "bare" in draft.tags and draft.has("limits", 0.08):
        names = draft.pick(["xlim", "ylim", "zlim"], ["x", "y", "z"])[: draft.dim]
        arrays |= {name: np.array([0.0, 1.0]) for name in names}
        draft.say_name()
    elif draft.keys.get("centred") and draft.has("edges", 0.4):
        arrays |= _edges(draft, draft.pick("{}_edges", "{}"))
        draft.say_name()
    if draft.has("second field", 0.15):
        arrays[draft.pick("u0", "error", "pressure")] = draft.other(arrays[draft.name])
        draft.say_name()
    if draft.has("parameter vector", 0.12):
        arrays["coefficients"] = np.array([0.3, 1.7, 2.0][: draft.pick(2, 3)])
        if draft.chance(0.6):
            draft.say_name()
    if draft.has("scalars", 0.35):
        arrays |= {"dt": 0.01, "L": 1.0, "N": 200}
    if draft.has("string", 0.15):
        arrays["description"] = "second run"
    return {name: arrays[name] for name in draft.rng.permutation(list(arrays)).tolist()}


def _edges(draft, form):
    sizes = zip("xyz", draft.shape, strict=False)
    return {form.format(letter): np.linspace(0, 1, n + 1) for letter, n in sizes}


def _settings(draft):
    settings = {"tolerance": 1e-6, "steps": 200, "method": "rk4"}
    if draft.has("vector in settings", 0.6):
        settings[draft.pick("L", "size", "weights")] = np.array([1.0, 1.0, 0.5][: draft.pick(2, 3)])
    return settings


def _with_structs(draft, arrays):
    if draft.has("inside a struct", 0.12):
        arrays = {"result": arrays}
        if "name" in draft.keys:
            draft.say_name(f"result.{draft.name}")
    return arrays | {"params": _settings(draft)} if draft.has("struct", 0.3) else arrays


def matlab(draft):
    """Write a workspace in one of MATLAB's three formats."""
    version = draft.weighted({"4": 1, "5": 6, "7.3": 3})
    draft.saved_as(f"MAT {version}", ".mat")
    vectors = draft.pick("row", "column")
    if version == "4":
        savemat(draft.path, _workspace(draft, most_dim=2), format="4", oned_as=vectors)
        return
    arrays = _with_structs(draft, _workspace(draft))
    if version == "5":
        if draft.has("cell of words", 0.1):
            arrays["labels"] = np.array(["first", "second"], object)
        savemat(draft.path, arrays, do_compression=draft.chance(0.6), oned_as=vectors)
        return
    with h5py.File(draft.path, "w", userblock_size=512) as file:
        _fill_matlab(file, arrays)
    with draft.path.open("r+b") as stream:
        title = b"MATLAB 7.3 MAT-file, Platform: GLNXA64, HDF5 schema 1.00 ."
        stream.write(title.ljust(116) + bytes(8) + b"\x00\x02IM")


def _fill_matlab(group, arrays):
    """MATLAB stores its arrays by columns, so HDF5 shows them transposed."""
    for name, value in arrays.items():
        if isinstance(value, dict):
            _fill_matlab(group.create_group(name), value)
            kind = "struct"
        elif isinstance(value, str):
            group[name], kind = np.array([[ord(letter)] for letter in value], "u2"), "char"
            group[name].attrs["MATLAB_int_decode"] = np.int32(2)
        else:
            group[name] = np.atleast_2d(value).T
            kind = group[name].dtype.name
            kind = {"float64": "double", "float32": "single"}.get(kind, kind)
        group[name].attrs["MATLAB_class"] = np.bytes_(kind)


def octave(draft):
    """Write what Octave's `save` does by default."""
    draft.saved_as("Octave", ".mat", ".txt")
    lines = ["# Created by Octave 8.4.0, Mon Mar 18 14:02:11 2024 UTC <user@host>"]
    lines += _octave_lines(_with_structs(draft, _workspace(draft)))
    draft.path.write_text("\n".join(lines) + "\n")


def _octave_lines(arrays):
    for name, value in arrays.items():
        yield f"# name: {name}"
        if isinstance(value, dict):
            yield from ["# type: scalar struct", "# ndims: 2", " 1 1", f"# length: {len(value)}"]
            yield from _octave_lines(value)
        elif isinstance(value, str):
            yield from ["# type: string", "# elements: 1", f"# length: {len(value)}", value]
        elif np.ndim(value) == 0:
            yield from ["# type: scalar", f"{value:.17g}"]
        elif value.ndim == 3:
            yield from ["# type: matrix", "# ndims: 3", "".join(f" {n}" for n in value.shape)]
            yield from (f" {number:.17g}" for number in value.ravel("F"))
        else:
            rows = np.atleast_2d(value)
            yield from ["# type: matrix", f"# rows: {len(rows)}", f"# columns: {rows.shape[1]}"]
            yield from ("".join(f" {number:.17g}" for number in row) for row in rows)
        yield from ["", ""]


def hdf5(draft):
    """Write arrays at the root or in a group, among a simulation's other groups and links."""
    draft.saved_as("HDF5", ".h5", ".h5", ".hdf5")
    with h5py.File(draft.path, "w") as file:
        home = file
        if draft.has("in a group", 0.3):
            home = file.create_group(draft.pick("fields", "run1", "output/step_0"))
        (_labelled if draft.chance(0.3) else _datasets)(draft, home)
        data = home[draft.name]
        data.attrs["units"] = "W/m^3"
        others = _groups(draft, file, data) | _links(draft, file, data)
        if home != file and (others or "name" in draft.keys):
            draft.say_name(data.name[1:])
        elif others and draft.chance(0.3):
            draft.say_name()


def _datasets(draft, home):
    arrays, compression = _workspace(draft), draft.pick(None, None, "gzip", "lzf")
    apart = "vectors" in draft.tags and draft.has("vectors in their own group", 0.35)
    group = draft.pick("mesh", "grid")
    for name, value in arrays.items():
        place = home.file.require_group(group) if apart and name[0] in "xyz" else home
        place.create_dataset(name, data=value, compression=compression if np.ndim(value) else None)


def _labelled(draft, home):
    draft.sample()
    order, names = draft.order(0.5), draft.variables()
    data = home.create_dataset(draft.name, data=draft.stored(draft.values.transpose(order)))
    form = draft.style({"labels": 3, "labels of fixed length": 2, "scales": 5})
    if form != "scales":
        draft.say_placement()
    if form == "labels of fixed length":
        data.attrs["DIMENSION_LABELS"] = np.array([names[axis] for axis in order], "S")
        return
    for dimension, axis in zip(data.dims, order, strict=True):
        if form == "labels":
            dimension.label = names[axis]
        else:
            scale = home.create_dataset(names[axis], data=draft.vectors[axis])
            scale.make_scale(names[axis])
            dimension.attach_scale(scale)


def _groups(draft, file, data):
    """Add groups that do not place the data. Return whether there are any."""
    arrays, unplaced = {}, "bare" in draft.tags
    if draft.has("group of settings", 0.3):
        arrays |= {f"settings/{name}": value for name, value in _settings(draft).items()}
    if draft.has("history", 0.1):
        arrays["log/residuals"] = 0.5 ** np.arange(50)
    if unplaced and draft.has("limits in a group", 0.2):
        arrays |= {f"domain/{letter}": [0.0, 1.0] for letter in "xyz"[: draft.dim]}
    if unplaced and "centred" in draft.keys and draft.has("edges in a group", 0.5):
        arrays |= _edges(draft, "grid/{}")
    elif unplaced and draft.has("mesh of elements", 0.15):
        arrays["mesh/points"] = draft.rng.random((57, draft.dim))
        arrays["mesh/cells"] = draft.rng.integers(0, 57, (90, draft.dim + 1))
    if draft.has("copy", 0.08):
        arrays[f"backup/{draft.name}"] = data[()]
    file.update(arrays)
    return bool(arrays)


def _links(draft, file, data):
    """Add further names for the data, and a link to another file. Return whether there are any."""
    links = {}
    if draft.has("soft link", 0.1):
        links[draft.pick("latest", "views/current")] = h5py.SoftLink(data.name)
    if draft.has("hard link", 0.06):
        links[draft.pick("default", "views/final")] = data
    if draft.has("external link", 0.07):
        with h5py.File(draft.path.with_suffix(".setup.h5"), "w") as other:
            other["setup/steps"], other["setup/size"] = 200, [1.0, 1.0]
        links["setup"] = h5py.ExternalLink(draft.path.with_suffix(".setup.h5").name, "/setup")
    file.update(links)
    return bool(links)


def netcdf(draft):
    """Write a variable as the CF conventions have it."""
    version = draft.weighted(
        {"NETCDF4": 5, "NETCDF4_CLASSIC": 1, "NETCDF3_CLASSIC": 3, "NETCDF3_64BIT_OFFSET": 1}
    )
    draft.saved_as("NetCDF 4" if version.startswith("NETCDF4") else "NetCDF classic", ".nc")
    draft.sample()
    with netCDF4.Dataset(draft.path, "w", format=version) as file:
        file.setncatts({"Conventions": "CF-1.8", "history": "2024-03-18: created"})
        dimensions, values = _dimensions(draft, file)
        if draft.has("one time", 0.25):
            file.createDimension("time", draft.pick(None, 1))
            _variable(file, "time", ("time",), [12.0], units="days since 2000-01-01", axis="T")
            dimensions, values = ("time", *dimensions), values[None]
        (_packed if draft.has("packed", 0.3) else _unpacked)(draft, file, dimensions, values)
        if draft.has("second field", 0.2):
            _variable(file, "uncertainty", dimensions, draft.other(values))
            draft.say_name()
        if draft.has("scalars", 0.2):
            _variable(file, "crs", (), np.int32(0), grid_mapping_name="transverse_mercator")
        if version == "NETCDF4" and draft.has("group of settings", 0.15):
            group = file.createGroup("settings")
            group.createDimension("count", 3)
            _variable(group, "weights", ("count",), [0.2, 0.3, 0.5])


def _variable(group, name, dimensions, values, fill=None, **attributes):
    values = np.asarray(values)
    variable = group.createVariable(name, values.dtype, dimensions, fill_value=fill)
    variable.set_auto_maskandscale(False)
    variable.setncatts(attributes)
    variable[...] = values


def _dimensions(draft, file):
    """Create the dimensions and any coordinates. Return their names, and the values along them."""
    naming = draft.style({"letters": 50, "counts": 10, "axis": 15, "depth": 15, "unnamed": 10})
    names, letters = {
        "letters": (draft.variables(), draft.pick("XYZ", "")),
        "counts": (["nx", "ny", "nz"], ""),
        "axis": (["easting", "northing", "level"], "XYZ"),
        "depth": ([*"xy"[: draft.dim - 1], "depth"], "XY"[: draft.dim - 1] + "Z"),
        "unnamed": (["dim_0", "dim_1", "dim_2"], ""),
    }[naming]
    order, values = draft.order(0.6), draft.values
    if naming == "unnamed":
        draft.say_axes(order)
    for name, size in zip(names, draft.shape, strict=False):
        file.createDimension(name, size)
    if naming == "unnamed" or (not letters and draft.has("no coordinates", 0.25)):
        draft.say_placement()
    else:
        values = _coordinates(draft, file, names, letters)
    return tuple(names[axis] for axis in order), values.transpose(order)


def _coordinates(draft, file, names, letters):
    vectors, values = list(draft.vectors), draft.values
    if draft.has("descending", 0.12):
        vectors[-1], values = vectors[-1][::-1], values[..., ::-1]
    kind = "f4" if draft.has("single coordinates", 0.25) else "f8"
    draft.allow(1e-5 if kind == "f4" else 0)
    if bounded := draft.has("bounds", 0.2):
        file.createDimension("nv", 2)
    for axis, x in enumerate(vectors):
        dimension = names[axis]
        name = dimension[1] if dimension in ("nx", "ny", "nz") else dimension
        attributes = {"units": "m"} | ({"axis": letters[axis]} if letters else {})
        if bounded:
            attributes["bounds"], half = f"{name}_bnds", (x[1] - x[0]) / 2
            _variable(file, f"{name}_bnds", (dimension, "nv"), x[:, None] + [-half, half])
        _variable(file, name, (dimension,), x.astype(kind), **attributes)
    return values


def _unpacked(draft, file, dimensions, values):
    values = values.astype("i4") if draft.kind == "integer" else draft.stored(values)
    attributes = {"units": "W m-3", "long_name": "measured field"}
    if draft.has("unused fill value", 0.5):
        attributes["fill"] = -9999 if draft.kind == "integer" else draft.pick(np.nan, -9999, 1e20)
    if draft.has("valid range", 0.15):
        attributes["valid_range"] = np.array([0, 2 * values.max()], values.dtype)
    _variable(file, draft.name, dimensions, values, **attributes)


def _packed(draft, file, dimensions, values):
    """Spread the values over the integers of a type, as the usual recipes for packing do."""
    unsigned = ["u1", "u2"] if file.data_model == "NETCDF4" else []
    kind = draft.pick("i2", "i2", "i2", "i1", *unsigned)
    low, high, attributes = np.iinfo(kind).min, np.iinfo(kind).max, {}
    draft.tags.append(kind)
    span = draft.style({"whole range": 2, "all but the least": 2, "unused fill value": 4})
    if span == "unused fill value":
        attributes["fill"] = low
    low += span != "whole range"
    scale = np.ptp(values) / (high - low)
    attributes |= {"scale_factor": scale, "add_offset": values.min() - low * scale}
    if draft.has("valid range in packed units", 0.2):
        attributes["valid_range"] = np.array([low, high], kind)
    elif draft.has("valid range in unpacked units", 0.25):
        attributes["valid_range"] = np.array(
            [np.floor(values.min()) - 1, np.ceil(values.max()) + 1]
        )
    packed = np.rint((values - attributes["add_offset"]) / scale).astype(kind)
    draft.tolerance += 0.51 * scale
    _variable(file, draft.name, dimensions, packed, **attributes)
