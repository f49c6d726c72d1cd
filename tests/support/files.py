"""Files made without the module's own writers."""

import hashlib
import json
from pathlib import Path

import h5py
import numpy as np


def damaged(content, count, alphabet=bytes(range(256))):
    """Copies with a few bytes changed, added or cut."""
    rng = np.random.default_rng(len(content))
    for _ in range(count):
        copy = bytearray(content)
        for _ in range(rng.integers(1, 5)):
            place = rng.integers(len(copy) + 1)
            added = rng.choice(list(alphabet), rng.integers(3))
            copy[place : place + rng.choice([0, 1, 1, 2, 30])] = bytes(added.tolist())
        yield bytes(copy)


def save_mat_73(name, **arrays):
    with h5py.File(name, "w", userblock_size=512) as file:
        for key, array in arrays.items():
            stored = np.rec.fromarrays([array.T.real, array.T.imag], names="real,imag")
            file.create_dataset(key, data=stored).attrs["MATLAB_class"] = np.bytes_("double")
    with open(name, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def save_sigmf(name, data, datatype="cf32_le", channels=1, captures=(), **fields):
    Path(f"{name}.sigmf-data").write_bytes(data)
    fields = {
        "version": "1.0.0",
        "datatype": datatype,
        "num_channels": channels,
        "sha512": hashlib.sha512(data).hexdigest(),
    } | fields
    metadata = {"global": {f"core:{key}": value for key, value in fields.items()}}
    metadata |= {"captures": list(captures) or [{"core:sample_start": 0}], "annotations": []}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(metadata))


def save_collection(name, x, as_pairs=False):
    streams = []
    for k, row in enumerate(x):
        save_sigmf(f"{name}{k}", row.astype("<c8").tobytes())
        digest = hashlib.sha512(Path(f"{name}{k}.sigmf-meta").read_bytes()).hexdigest()
        streams.append(
            [f"{name}{k}", digest] if as_pairs else {"name": f"{name}{k}", "hash": digest}
        )
    collection = {"collection": {"core:version": "1.0.0", "core:streams": streams}}
    Path(f"{name}.sigmf-collection").write_text(json.dumps(collection))
