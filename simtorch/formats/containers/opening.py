"""Telling a file's format from its first bytes, and turning every failure to read it into a message."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from simtorch.formats.containers.matlab_files import BYTE_ORDERS, HEADER_BYTES, matlab_arrays
from simtorch.formats.containers.nesting import with_parts_joined
from simtorch.formats.containers.numpy_files import npy_arrays, npz_arrays
from simtorch.formats.containers.stored import Stored, check_unpacked
from simtorch.formats.containers.text_table import TextTable, open_table
from simtorch.formats.containers.workbooks import is_workbook, workbook_table
from simtorch.settings.errors import InputError
from simtorch.settings.fields import shown

_HDF5_MARK = b"\x89HDF"
_HDF5_OFFSETS = (0, 512, 1024, 2048)  # MATLAB's own header takes the first 512 bytes
_TORCH_SUFFIXES = (".pt", ".pth")
_BINARY_SUFFIXES = (".npy", ".npz", ".h5", ".hdf5", *_TORCH_SUFFIXES)

TableReader = Callable[[TextTable], list[Stored]]


@contextmanager
def naming(source: str) -> Iterator[None]:
    """Starts the message of any `InputError` from within with the source that it is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


@contextmanager
def open_arrays(path: str, read_table: TableReader, booleans: bool = False) -> Iterator[list[Stored]]:
    """The numeric arrays of a file, which can be read while the context lasts. Text goes to `read_table`."""
    try:
        with ExitStack() as resources:
            arrays = _arrays(Path(path).expanduser(), read_table, resources)
            yield with_parts_joined([array for array in arrays if booleans or not array.is_boolean])
    except InputError:
        raise
    except FileNotFoundError:
        raise InputError(f"there is no such file. Check the path; this folder is {Path.cwd()}.") from None
    except PermissionError:
        raise InputError("permission to read it is denied. Change its permissions, or copy it.") from None
    except MemoryError:
        raise InputError("it does not fit in memory. Save fewer realisations.") from None
    except Exception as error:  # the libraries raise a dozen kinds on a damaged file
        cause = shown(" ".join(str(error).split()) or type(error).__name__)
        raise InputError(f"it is cut short or damaged ({cause}). Save or copy it again.") from error


def _arrays(path: Path, read_table: TableReader, resources: ExitStack) -> list[Stored]:
    size_bytes, suffix = path.stat().st_size, path.suffix.lower()
    if not path.is_file():
        raise InputError("it is a folder or a device. Give the path of a file.")
    if size_bytes == 0:
        raise InputError("the file is empty. Save or copy it again.")
    with path.open("rb") as stream:
        start = stream.read(_HDF5_OFFSETS[-1] + len(_HDF5_MARK))

    # These three are read an array at a time, so only that array's size counts.
    if start.startswith(b"\x93NUMPY"):
        return npy_arrays(path)
    if start.startswith(b"PK\x03\x04"):
        archive = resources.enter_context(zipfile.ZipFile(path))
        if is_workbook(archive):
            return read_table(workbook_table(path, archive))
        if not any(name.endswith("data.pkl") for name in archive.namelist()):
            return npz_arrays(archive)
        return _tensors(path, sum(member.file_size for member in archive.infolist()))
    if start.startswith(b"MATLAB 7.3") or any(start.startswith(_HDF5_MARK, at) for at in _HDF5_OFFSETS):
        import h5py

        from simtorch.formats.containers.hdf5_files import Hdf5Arrays

        return Hdf5Arrays(resources.enter_context(h5py.File(path, "r"))).find()

    check_unpacked(size_bytes)
    if start.startswith(b"\x80"):
        if suffix not in _TORCH_SUFFIXES:
            raise InputError("it is a Python pickle, which is never loaded. Save the array with numpy.savez.")
        return _tensors(path, size_bytes)
    version = start[HEADER_BYTES - 4 : HEADER_BYTES]
    if version[:2] in (b"\0\1", b"\1\0") and version[2:] in BYTE_ORDERS:
        return matlab_arrays(path)
    if suffix == ".mat" or start.startswith(b"# Created by Octave"):
        raise InputError("it is cut short, or no MATLAB file of v5 or later. Save it with save -v7.")
    if suffix in _BINARY_SUFFIXES:
        raise InputError(f"it does not start as a {suffix} file does. Save it again, or correct its suffix.")
    return read_table(resources.enter_context(open_table(path)))


def _tensors(path: Path, unpacked_bytes: int) -> list[Stored]:
    check_unpacked(unpacked_bytes)
    from simtorch.formats.containers.torch_files import torch_arrays  # importing torch takes seconds

    return torch_arrays(path)
