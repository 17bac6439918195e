"""The netCDF file itself: named arrays and a JSON description, each under a checksum."""

import hashlib
import io
import json
from pathlib import Path
from typing import Any

import h5netcdf
import h5py
import numpy as np

from sv_jax import __version__
from sv_jax.data import machine
from sv_jax.data.atomic import replacing
from sv_jax.errors import InputError
from sv_jax.results.storage.contents import Contents, Json, Variable
from sv_jax.shapes import NumPyArray

FORMAT, VERSION = "sv-jax", 2
DESCRIPTION = "about/description"
SIGNATURE = b"\x89HDF\r\n\x1a\n"
SUPERBLOCK = 96  # bytes, in which HDF5 notes the file's length


def write(path: Path, contents: Contents) -> None:
    variables = {
        name: x._replace(values=x.values.astype(np.int8) if x.values.dtype == bool else x.values)
        for name, x in contents.variables.items()
    }
    checksums = {name: _checksum(x.values) for name, x in variables.items()}
    description = contents.description | {"checksums": checksums}
    text = np.frombuffer(json.dumps(description, allow_nan=False).encode(), "S1")
    variables[DESCRIPTION] = Variable(("character",), text)
    # HDF5 does not recover from a full disk, so it writes to memory.
    buffer = io.BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = np.int32(VERSION)
        file.attrs["written_by"] = np.bytes_(f"sv-jax {__version__}")
        file.attrs["checksum"] = np.bytes_(_checksum(text))
        for name in ("kind", "model", "sampler"):
            if name in description:
                file.attrs[name] = np.bytes_(description[name])
        if "approximate" in description:
            file.attrs["approximate"] = np.int8(description["approximate"])
        for name, variable in variables.items():
            _put(file, name, variable, contents.coordinates)
    with replacing(path) as temporary:
        # A view from `getbuffer`, caught in a traceback, crashes the collector of Python 3.12.
        temporary.write_bytes(buffer.getvalue())


def _put(file: Any, path: str, variable: Variable, coordinates: dict[str, Variable]) -> None:
    folder, _, name = path.rpartition("/")
    group = file if not folder else file[folder] if folder in file else file.create_group(folder)
    for dim, size in zip(variable.dims, variable.values.shape, strict=True):
        if dim not in group.dimensions:
            group.dimensions[dim] = size
            if dim in coordinates:
                _create(group, dim, coordinates[dim])
    _create(group, name, variable)


def _create(group: Any, name: str, variable: Variable) -> None:
    values = variable.values
    dtype = h5py.string_dtype() if values.dtype == object else values.dtype
    created = group.create_variable(name, variable.dims, dtype)
    if values.size:
        created[...] = values
    created.attrs.update(variable.attributes or {})


def _checksum(values: NumPyArray) -> str:
    little_endian = np.ascontiguousarray(values, values.dtype.newbyteorder("<"))
    return hashlib.sha256(little_endian.ravel().view(np.uint8).data).hexdigest()


def read(path: Path) -> tuple[Json, dict[str, NumPyArray]]:
    """The description and the arrays, or an error that says what is wrong with the file."""
    try:
        handle = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    with handle:
        start = handle.read(SUPERBLOCK)
        if not SIGNATURE.startswith(start[: len(SIGNATURE)]):
            raise _foreign(path, "it is not a netCDF-4 file")
        if len(start) < SUPERBLOCK:
            raise _truncated(path, empty=not start)
        try:
            with h5py.File(handle, "r") as file:
                _check_format(path, file.attrs)
                text = _array(path, file, DESCRIPTION, _text(file.attrs["checksum"]))
                description = json.loads(text.tobytes())
                return description, {
                    name: _array(path, file, name, checksum)
                    for name, checksum in description["checksums"].items()
                }
        except InputError:
            raise
        except Exception as error:  # HDF5 reports bad bytes with errors of every class
            if "truncated file" in str(error):
                raise _truncated(path, empty=False) from error
            raise damaged(path, "a part of it is missing or cannot be read") from error


def _text(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _check_format(path: Path, attributes: Any) -> None:
    if "format" not in attributes or _text(attributes["format"]) != FORMAT:
        raise _foreign(path, "it is a netCDF or HDF5 file that another program wrote")
    version = int(np.asarray(attributes["format_version"]).item())
    if version > VERSION:
        raise InputError(
            f"{path} was saved by a newer sv-jax, in format version {version}. This release reads "
            f"up to version {VERSION}: upgrade sv-jax."
        )
    if version < 1:
        raise damaged(path, f"there is no format version {version}")


def _array(path: Path, file: h5py.File, name: str, checksum: str) -> NumPyArray:
    """HDF5 can point into other files, which a saved fit never does."""
    node = file
    for part in name.split("/"):
        if not isinstance(node.get(part, getlink=True), h5py.HardLink):
            raise damaged(path, f"it has no {name}")
        node = node[part]
    if node.external or node.is_virtual or node.dtype.kind not in "iufS":
        raise damaged(path, f"{name} is not a plain array")
    if node.nbytes > machine.room():
        raise InputError(
            f"{name} in {path} would take {node.nbytes / 1e9:,.1f} GB of memory, and there is room "
            f"for {machine.room() / 1e9:,.1f} GB. Read parts of it with xarray."
        )
    values = np.asarray(node[()])
    if _checksum(values) != checksum:
        raise damaged(path, f"{name} does not match its checksum")
    return values


def damaged(path: Path, cause: str) -> InputError:
    return InputError(f"{path} is damaged: {cause}. Restore it from a copy, or fit again.")


def _truncated(path: Path, *, empty: bool) -> InputError:
    cause = "it is empty" if empty else "its end is missing"
    return InputError(f"{path} is truncated: {cause}. Copy it again from where it was saved.")


def _foreign(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is not a saved sv-jax fit: {cause}. sv.load opens what .save() wrote; for a "
        "table of data, use sv.read_table."
    )
