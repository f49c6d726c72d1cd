"""Files made without the module's own writers."""

import hashlib
import json
import struct
from pathlib import Path

import h5py
import numpy as np
import pytest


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


def save_wav(name, x, part, rf64=False, size=None):
    """With an odd-sized chunk before the samples and one after, as SDR programs leave."""
    parts = np.ascontiguousarray(x.T, np.complex64).view(np.float32) / 4
    part = np.dtype(part)
    data = (
        (parts if part.kind == "f" else np.round(parts * 2.0 ** (8 * part.itemsize - 1)))
        .astype(part)
        .tobytes()
    )
    row = 2 * len(x) * part.itemsize
    form = struct.pack(
        "<HHIIHH", 3 if part.kind == "f" else 1, 2 * len(x), 2_000_000, 0, row, 8 * part.itemsize
    )
    chunks = [(b"ds64", struct.pack("<QQQI", 0, len(data), 0, 0))] * rf64 + [
        (b"fmt ", form),
        (b"auxi", b"odd"),
    ]
    body = b"".join(key + struct.pack("<I", len(c)) + c + bytes(len(c) % 2) for key, c in chunks)
    stated = 0xFFFFFFFF if rf64 else len(data) if size is None else size
    body += b"data" + struct.pack("<I", stated) + data + b"LIST\x08\0\0\0trailing" * (size is None)
    Path(name).write_bytes((b"RF64" if rf64 else b"RIFF") + bytes(4) + b"WAVE" + body)


def kraken_frame(x, number, kind=0, flags=(1, 1), noise_source=0):
    fields = (
        0x2BF7B95A,
        kind,
        b"kraken5",
        0,
        len(x),
        0,
        433_000_000,
        2_400_000,
        1_200_000,
        x.shape[1],
    )
    header = struct.pack("II16sIIIQQQIQIIQIII", *fields, 0, 0, number, 0, 3, 32, 0)
    header += struct.pack("36I", *[0] * 32, *flags, 0, noise_source)
    return header.ljust(1024, b"\0") + x.astype("<c8").tobytes()


def save_file_meta(name, x, segment=1000, detached=False, tags=()):
    """Through the stock block."""
    pytest.importorskip("gnuradio.gr")
    from .flowgraphs import blocks, gr, pmt

    width = 1 if x.ndim == 1 else len(x)
    sink = blocks.file_meta_sink(
        8 * width, name, 1e6, 1, blocks.GR_FILE_FLOAT, True, segment, pmt.make_dict(), detached
    )
    graph = gr.top_block()
    graph.connect(blocks.vector_source_c(x.T.ravel().tolist(), False, width, list(tags)), sink)
    graph.run()
    sink.close()
