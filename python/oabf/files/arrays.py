"""The arrays in a .npy, .npz or .mat file. Nothing is ever unpickled."""

import math
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import checks
from ..checks import InputError

_MAGIC = {
    b"\x93NUMPY": "npy",
    b"PK\x03\x04": "npz",
    b"MATLAB 7.3": "hdf5",
    b"\x89HDF": "hdf5",
    b"MATLAB 5": "mat",
}
_IMAGINARY_PART = {
    "real": "imag",
    "Real": "Imag",
    "re": "im",
    "Re": "Im",
    "r": "i",
    "i": "q",
    "I": "Q",
}
_REAL_PART = re.compile(r"[Rr]eal|[Rr]e(?![a-z])|(?<![A-Za-z])[riI](?![a-z])")


class Variable(NamedTuple):
    shape: tuple[int, ...]
    is_complex: bool
    load: Callable[[], np.ndarray]


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Puts the file's name on an error, and turns a library's failure on a bad file into one."""
    if not path.is_file():
        raise InputError(
            f"{path}: " + ("it is not a regular file" if path.exists() else "no such file")
        )
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it") from None
    except (ImportError, PermissionError):
        raise
    except Exception as error:  # damaged files make SciPy, h5py and zipfile raise almost anything
        raise InputError(
            f"{path}: it is damaged or cut short ({type(error).__name__}: {error})"
        ) from None


def array_format(path: Path) -> str | None:
    """By the file's first bytes, or else by its name."""
    with open(path, "rb") as file:
        head = file.read(32)
    if head.startswith(b"# Created by Octave"):
        raise InputError("it is in Octave's text format; save it with -v7")
    by_name = {".npy": "npy", ".npz": "npz", ".mat": "mat"}.get(path.suffix.lower())
    return next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), by_name)


def npy_header(file: Any) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Shape, whether in column order, and type; leaves `file` at the data."""
    version = np.lib.format.read_magic(file)
    read = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    return read(file)


def refuse_objects(dtype: np.dtype) -> None:
    if dtype.hasobject:
        raise InputError(
            "it holds pickled Python objects, which are never loaded; save a complex array"
        )


@contextmanager
def variables_of(path: Path, kind: str) -> Iterator[dict[str, Variable]]:
    """Two arrays such as H_real and H_imag also appear as one, named H."""
    with {"npy": _npy, "npz": _npz, "mat": _mat, "hdf5": _hdf5}[kind](path) as variables:
        for name, real in list(variables.items()):
            for match in _REAL_PART.finditer(name):
                before, after = name[: match.start()], name[match.end() :]
                imaginary = variables.get(before + _IMAGINARY_PART[match[0]] + after)
                if (
                    imaginary
                    and imaginary.shape == real.shape
                    and not (real.is_complex or imaginary.is_complex)
                ):
                    both = (before.rstrip("_.") + after).strip(
                        "_."
                    ) or f"{name}+j{_IMAGINARY_PART[match[0]]}"
                    variables.setdefault(
                        both, Variable(real.shape, True, partial(_joined, real, imaginary))
                    )
        yield variables


def _joined(real: Variable, imaginary: Variable) -> np.ndarray:
    return real.load() + 1j * imaginary.load()


def loaded(variables: dict[str, Variable], name: str) -> np.ndarray:
    _check_size(math.prod(variables[name].shape), name)
    if (array := variables[name].load()).size == 0:
        raise InputError(f"{name} is empty")
    return array


def _stacked(name: str, arrays: list[np.ndarray]) -> Variable:
    """A cell or struct array's elements, along a new first axis."""

    def load() -> np.ndarray:
        if odd := next((k for k, a in enumerate(arrays) if a.shape != arrays[0].shape), 0):
            raise InputError(
                f"element {odd + 1} of {name} has shape {arrays[odd].shape}, "
                f"and the first {arrays[0].shape}"
            )
        return np.array(arrays)

    return Variable((len(arrays), *arrays[0].shape), any(map(np.iscomplexobj, arrays)), load)


def _check_size(values: int, name: str) -> None:
    if 16 * values > checks.MAX_LOADED_BYTES:
        raise InputError(
            f"{name} holds {values} values; the limit is {checks.MAX_LOADED_BYTES // 16}"
        )


def choose(variables: dict[str, Variable], name: str | None) -> str:
    likely = [key for key, v in variables.items() if v.is_complex and math.prod(v.shape) > 1]
    if name in variables:
        return name
    if name is None and len(likely or variables) == 1:
        return next(iter(likely or variables))
    choices = ", ".join(f"{key} {variables[key].shape}" for key in likely or variables) or "none"
    if name is not None:
        raise InputError(f"it has no variable {name!r}; the choices are: {choices}")
    if likely:
        raise InputError(f"it holds several complex arrays; name one with --variable: {choices}")
    raise InputError(f"it holds no complex array; its variables are: {choices}")


def _npy_variable(open_file: Callable[[], Any]) -> Variable:
    with open_file() as file:
        shape, _, dtype = npy_header(file)

    def load() -> np.ndarray:
        refuse_objects(dtype)
        with open_file() as file:
            return np.lib.format.read_array(file, allow_pickle=False)

    return Variable(shape, dtype.kind == "c", load)


@contextmanager
def _npy(path: Path) -> Iterator[dict[str, Variable]]:
    yield {"the array": _npy_variable(lambda: path.open("rb"))}


@contextmanager
def _npz(path: Path) -> Iterator[dict[str, Variable]]:
    with zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        if not members:
            raise InputError("it is a zip file or a workbook with no arrays; save the sheet as CSV")
        yield {name[:-4]: _npy_variable(partial(archive.open, name)) for name in members}


@contextmanager
def _mat(path: Path) -> Iterator[dict[str, Variable]]:
    from scipy import io

    _check_size(
        sum(math.prod(shape) for _, shape, _ in io.whosmat(path, appendmat=False)), "the file"
    )
    variables = {}

    def collect(name: str, value: Any) -> None:
        if not isinstance(value, np.ndarray):
            return
        if value.dtype.names and value.size == 1:  # a struct
            for field in value.dtype.names:
                collect(f"{name}.{field}", value.flat[0][field])
        elif value.dtype.names:
            for field in value.dtype.names:
                collect(f"{name}.{field}", value[field])
        elif value.dtype.hasobject and value.size:  # cells
            cells = list(value.ravel(order="F"))
            if all(isinstance(cell, np.ndarray) and cell.dtype.kind in "iufc" for cell in cells):
                variables[name] = _stacked(name, cells)
            elif all(
                isinstance(cell, np.ndarray)
                and cell.size == 1
                and cell.dtype.names
                and cell.dtype == cells[0].dtype
                for cell in cells
            ):
                collect(name, np.concatenate([cell.ravel() for cell in cells]))
        elif value.dtype.kind in "iufc":
            variables[name] = Variable(value.shape, value.dtype.kind == "c", lambda: value)

    for name, value in io.loadmat(path, appendmat=False).items():
        collect(name, value)
    yield variables


@contextmanager
def _hdf5(path: Path) -> Iterator[dict[str, Variable]]:
    import h5py

    variables = {}

    def collect(name: str, node: Any) -> None:
        if (
            not isinstance(node, h5py.Dataset)
            or name.startswith("#")
            or node.external
            or node.is_virtual
        ):
            return
        if h5py.check_dtype(ref=node.dtype):  # cells, or a field of a struct array
            cells = [node.file[reference] for reference in node[()].ravel()]
            if cells and all(
                isinstance(c, h5py.Dataset)
                and not (c.external or c.is_virtual or h5py.check_dtype(ref=c.dtype))
                for c in cells
            ):
                _check_size(sum(cell.size for cell in cells), name)
                variables[name.replace("/", ".")] = _stacked(
                    name, [_hdf5_variable(cell).load() for cell in cells]
                )
        else:
            variables[name.replace("/", ".")] = _hdf5_variable(node)

    with h5py.File(path, "r") as file:
        file.visititems(collect)
        yield variables


def _hdf5_variable(node: Any) -> Variable:
    in_parts = node.dtype.names == ("real", "imag")
    order = -1 if "MATLAB_class" in node.attrs else 1  # MATLAB stores its axes backwards

    def load() -> np.ndarray:
        stored = np.asarray(node[()])
        array = np.asarray(stored["real"] + 1j * stored["imag"]) if in_parts else stored
        return array.T if order < 0 else array

    return Variable((node.shape or ())[::order], in_parts or node.dtype.kind == "c", load)


def checked_axis(axis: int, shape: tuple[int, ...]) -> int:
    if not -len(shape) <= axis < len(shape):
        raise InputError(f"antenna axis {axis} is not one of the {len(shape)} in shape {shape}")
    return axis % len(shape)
