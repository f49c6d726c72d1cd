import tarfile

import numpy as np
import pytest
import sigmf
from gnuradio.oabf.checks import InputError
from gnuradio.oabf.files.recordings import open_recording
from scipy import io

from support.files import damaged, save_collection, save_mat_73, save_sigmf
from support.reference import gaussian

X = gaussian(np.random.default_rng(1), 3, 50).astype(np.complex64)
INTERLEAVED = X.T.tobytes()


def read(*names, **options):
    recording = open_recording(names, **options)
    return np.hstack([recording.read(0, 7), recording.read(7, recording.length - 7)])


@pytest.mark.parametrize(
    "datatype",
    [
        "ci8",
        "cu8",
        *(
            f"c{kind}_{end}"
            for kind in ("f32", "f64", "i16", "u16", "i32", "u32")
            for end in ("le", "be")
        ),
    ],
)
def test_every_complex_datatype_reads_as_the_sigmf_package_reads_it(here, datatype):
    bits = int(datatype[2:4].strip("_"))
    part = np.dtype(f"{'>' if datatype.endswith('be') else '<'}{datatype[1]}{bits // 8}")
    parts = np.frombuffer(INTERLEAVED, np.float32).astype(float) / 4
    stored = parts if part.kind == "f" else np.round((parts + (part.kind == "u")) * 2 ** (bits - 1))
    save_sigmf("r", stored.astype(part).tobytes(), datatype, 3)
    assert read("r") == pytest.approx(X / 4, abs=2.0 ** -min(bits - 1, 20))
    assert read("r.sigmf-data") == pytest.approx(
        sigmf.sigmffile.fromfile("r").read_samples().T, abs=1e-6
    )


@pytest.mark.parametrize("as_pairs", [False, True])
def test_a_collection_loose_or_in_an_archive(here, as_pairs):
    save_collection("c", X, as_pairs)
    for name, mode in (("packed.sigmf", "w"), ("packed.sigmf.gz", "w:gz")):
        with tarfile.open(name, mode) as archive:
            for path in sorted(here.glob("c*"), reverse=True):
                archive.add(
                    path, path.name if "collection" in path.name else f"{path.stem}/{path.name}"
                )
        assert np.array_equal(read(name), X)
    assert np.array_equal(read("c.sigmf-collection"), X)
    assert np.array_equal(read(*sorted(path.name for path in here.glob("c?.*"))), X)


def test_an_archive_from_the_sigmf_package(here):
    save_sigmf("r", INTERLEAVED, channels=3)
    sigmf.sigmffile.fromfile("r").archive("packed.sigmf")
    assert np.array_equal(read("packed"), X)


def test_a_header_before_the_samples_and_a_byte_order_mark(here):
    save_sigmf(
        "r",
        bytes(44) + INTERLEAVED,
        channels=3,
        captures=[{"core:sample_start": 0, "core:header_bytes": 44}],
    )
    (here / "r.sigmf-meta").write_text((here / "r.sigmf-meta").read_text(), "utf-16")
    assert np.array_equal(read("r"), X)


@pytest.mark.parametrize("array", [X, X.T, X.T.copy(), np.asfortranarray(X), X.astype(">c16")])
def test_arrays_in_any_layout(here, array):
    np.save("x.npy", array)
    io.savemat("x.mat", {"iq": array, "fs": 1e6})
    save_mat_73("x73.mat", iq=array)
    for name in ("x.npy", "x.mat", "x73.mat"):
        assert np.array_equal(read(name), X)


def test_one_raw_file_a_channel(here):
    for k, row in enumerate(X):
        row.tofile(f"{k}.dat")
        np.round(row.view(np.float32) * 4096).astype("<i2").tofile(f"{k}.sc16")
    assert np.array_equal(read("0.dat", "1.dat", "2.dat"), X)
    assert read("0.sc16", "1.sc16", "2.sc16") == pytest.approx(X / 8, abs=1e-4)


def test_each_fault_is_named(here):
    save_sigmf("real", INTERLEAVED, "rf32_le")
    save_sigmf("cut", INTERLEAVED[:-3], channels=3)
    save_sigmf("sum", INTERLEAVED, sha512="0" * 128)
    save_sigmf("lost", INTERLEAVED)
    (here / "lost.sigmf-data").unlink()
    save_collection("c", X)
    save_sigmf("c1", X[1].tobytes(), description="changed")
    np.round(X.view(np.float32) * 300).astype("<i2").tofile("int16.dat")
    X.astype(complex).tofile("double.dat")
    X[0].tofile("long.dat")
    X[0, 1:].tofile("short.dat")
    np.save("real.npy", X.real)
    np.save("cut.npy", X)
    (here / "cut.npy").write_bytes((here / "cut.npy").read_bytes()[:-8])
    (here / "empty.dat").touch()
    for names, cause in [
        ("real", "real-valued"),
        ("real.npy", "real-valued"),
        ("cut", "truncated"),
        ("cut.npy", "truncated"),
        ("sum", "checksum of sum.sigmf-data"),
        ("c", "checksum of c1.sigmf-meta"),
        ("lost", "lost.sigmf-data is missing"),
        ("long.dat short.dat", "unequal length: long.dat has 50 samples, and short.dat has 49"),
        ("empty.dat", "no samples"),
        ("int16.dat", "give --datatype"),
        ("double.dat", "give --datatype"),
        ("nothing", "no such file"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_recording(names.split())


def test_sigmfs_own_sample_is_refused_as_real(measured):
    with pytest.raises(InputError, match=r"real-valued \(ri16_le\)"):
        open_recording([str(measured / "sigmf_logo/sigmf_logo.sigmf-meta")])


@pytest.mark.parametrize("name", ["r.sigmf-meta", "c.sigmf-collection", "x.npy", "a.sigmf"])
def test_fuzzed_files_are_read_whole_or_refused(here, name):
    save_sigmf("r", INTERLEAVED, channels=3, sample_rate=1e6, offset=0)
    save_collection("c", X)
    np.save("x.npy", X)
    sigmf.sigmffile.fromfile("r").archive("a.sigmf")
    outcomes = set()
    for content in damaged((here / name).read_bytes(), 400, b'0123456789 -.e"[]{},:cfiu\xff'):
        (here / name).write_bytes(content)
        try:
            recording = open_recording([name])
        except InputError:
            outcomes.add("refused")
            continue
        with np.errstate(all="ignore"):
            assert recording.read(0, recording.length).shape == (
                recording.num_channels,
                recording.length,
            )
        outcomes.add("read")
    assert outcomes == {"read", "refused"}
