import gzip
import tarfile
import tracemalloc
import wave

import h5py
import numpy as np
import pytest
import sigmf
from gnuradio.oabf.checks import InputError
from gnuradio.oabf.files.recordings import Options, open_recording
from gnuradio.oabf.files.timeline import breaks_of
from scipy import io, signal

from support.files import (
    damaged,
    kraken_frame,
    save_collection,
    save_file_meta,
    save_mat_73,
    save_sigmf,
    save_wav,
)
from support.reference import gaussian
from support.signals import qpsk

X = gaussian(np.random.default_rng(1), 3, 50).astype(np.complex64)
INTERLEAVED = X.T.tobytes()


def read(*names, **options):
    recording = open_recording(names, Options(**options))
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
    X[0, 25:].tofile("short.dat")
    np.save("real.npy", X.real.copy())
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
        ("long.dat short.dat", "unequal length: long.dat has 50 samples, and short.dat has 25"),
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


@pytest.mark.parametrize(
    "name", ["r.sigmf-meta", "c.sigmf-collection", "x.npy", "a.sigmf", "x.wav", "k.iqf", "m.dat"]
)
def test_fuzzed_files_are_read_whole_or_refused(here, name):
    save_sigmf("r", INTERLEAVED, channels=3, sample_rate=1e6, offset=0)
    save_collection("c", X)
    np.save("x.npy", X)
    sigmf.sigmffile.fromfile("r").archive("a.sigmf")
    save_wav("x.wav", X[:2, :8], "<i2", rf64=True)
    (here / "k.iqf").write_bytes(kraken_frame(X[:, :9], 1) + kraken_frame(X[:, 9:], 2))
    if name == "m.dat":
        save_file_meta("m.dat", X[0, :9], segment=4)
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


@pytest.mark.parametrize("options", [{}, {"rf64": True}, {"size": 0}, {"size": 10**6}])
@pytest.mark.parametrize("part", ["<i2", "<i4", "<f4"])
def test_iq_wav_is_known_by_its_content(here, part, options):
    save_wav("dual.dat", X[:2], part, **options)
    save_wav("single.wav", X[2:], part, **options)
    assert read("dual.dat", "single.wav", datatype="ci16_le") == pytest.approx(X / 4, abs=1e-4)
    recording = open_recording(["dual.dat"])
    assert recording.sample_rate == 2e6 and bool(recording.notes) == ("size" in options)


def test_wav_of_24_bits_from_the_standard_library(here):
    stored = np.round(X[0].view(np.float32) * 2**21).astype("<i4")
    for name, tracks in (("iq.wav", 2), ("mono.wav", 1)):
        with wave.open(name, "wb") as file:
            file.setparams((tracks, 3, 48_000, 0, "NONE", ""))
            file.writeframes(stored.view("u1").reshape(-1, 4)[:, :3].tobytes())
    assert read("iq.wav")[0] == pytest.approx(X[0] / 4, abs=1e-6)
    with pytest.raises(InputError, match="real-valued"):
        read("mono.wav")


def test_kraken_files_follow_each_other_without_their_calibration_frames(here):
    (here / "10.iqf").write_bytes(kraken_frame(X[:, 20:30], 10) + kraken_frame(X[:, 30:40], 12))
    (here / "8.iqf").write_bytes(kraken_frame(X[:, :10], 7, 3) + kraken_frame(X[:, :10], 8))
    (here / "9.iqf").write_bytes(
        kraken_frame(X[:, 10:20], 9) + kraken_frame(X[:, :10], 13, noise_source=1)
    )
    recording = open_recording(["10.iqf", "8.iqf", "9.iqf"])
    assert np.array_equal(recording.read(0, recording.length), X[:, :40])
    assert breaks_of(recording) == ([30], []) and recording.sample_rate == 1.2e6


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("segment", [7, 1000])
def test_the_stock_file_meta_sink(here, segment, detached):
    save_file_meta("two", X[:2], segment, detached)
    save_file_meta("one", X[2], segment, detached)
    assert np.array_equal(read(*sorted(map(str, here.glob("t*"))), "one"), X)
    assert breaks_of(open_recording(["two"])) == ([], [])


def test_a_gap_in_one_file_meta_file_is_cut_from_all(here):
    save_file_meta("whole", X[0], tags=[])
    from support.flowgraphs import pmt, tag

    later = tag(20, "rx_time", pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(25e-6)))
    save_file_meta("gap", np.delete(X[1], range(20, 25)), tags=[later])
    assert np.array_equal(read("whole", "gap"), np.delete(X[:2], range(20, 25), axis=1))


@pytest.mark.parametrize("band", [1, 0.1])
@pytest.mark.parametrize("layout", ["interleaved", "sequential"])
def test_the_layout_of_one_raw_file_is_told_or_given(here, layout, band):
    rng = np.random.default_rng(4)
    sent = signal.resample_poly(qpsk(rng, 8000), round(1 / band), 1)[:8000]
    x = (np.outer([1, 1j, -0.9], sent) + 0.5 * gaussian(rng, 3, 8000)).astype(np.complex64)
    (x.T if layout == "interleaved" else x).tofile("x.bin")
    assert np.array_equal(read("x.bin", channels=3), x)
    assert np.array_equal(read("x.bin", channels=3, layout=layout), x)


@pytest.mark.parametrize("datatype", ["cf64_le", "whole doubles", "ci16_le", "ci8", "cu8"])
def test_the_datatype_that_an_error_suggests_is_the_right_one(here, datatype):
    parts = np.random.default_rng(5).normal(0, 30, 8000)
    stored = {
        "cf64_le": parts,
        "whole doubles": parts.round(),
        "ci16_le": (20 * parts).astype("<i2"),
        "ci8": parts.astype("i1"),
        "cu8": (parts + 128).astype("u1"),
    }
    stored[datatype].tofile("x.bin")
    with pytest.raises(InputError, match="which it does look like") as refusal:
        read("x.bin")
    suggested = str(refusal.value).partition("--datatype ")[2].partition(",")[0]
    assert np.corrcoef(read("x.bin", datatype=suggested).view(np.float32), parts)[0, 1] > 0.99


def test_arrays_in_other_arrangements(here):
    io.savemat("each.mat", {"rx10": X[2], "rx1": X[0], "rx2": X[1], "fs": 1e6})
    np.savez("parts.npz", I=X.real, Q=X.imag)
    np.savez("named.npz", left=X[0], middle=X[1], right=X[2])
    np.save("pairs.npy", np.stack([X.real, X.imag], axis=-1)[None])
    np.save("frames.npy", X.reshape(3, 5, 10).transpose(1, 0, 2))
    for name in ("each.mat", "parts.npz", "pairs.npy"):
        assert np.array_equal(read(name), X)
    assert np.array_equal(read("named.npz", variable="left,middle,right"), X)
    with pytest.raises(InputError, match="--antenna-axis 0 for 5 antennas or 1 for 3 antennas"):
        read("frames.npy")
    frames = open_recording(["frames.npy"], Options(antenna_axis=1))
    for start, count in ((0, 50), (3, 4), (8, 5), (7, 26)):
        assert np.array_equal(frames.read(start, count), X[:, start : start + count])


def test_files_of_slightly_unequal_length_are_cut_with_a_note(here):
    X[0].tofile("a")
    X[1, :45].tofile("b")
    assert np.array_equal(read("a", "b"), X[:2, :45])
    assert open_recording(["a", "b"]).notes == ["a has 50 samples, and b has 45; all are cut to 45"]


@pytest.mark.parametrize("key", ["core:global_index", "core:datetime"])
def test_sigmf_members_are_aligned_and_each_ones_gaps_count(here, key):
    def capture(start, index):
        value = index if "index" in key else f"2026-01-01T00:00:00.{index:06}Z"
        return {"core:sample_start": start, key: value, "core:frequency": 1e9}

    save_sigmf("a", X[0].tobytes(), captures=[capture(0, 0), capture(10, 10)], sample_rate=1e6)
    kept = [*range(4, 30), *range(33, 50)]
    save_sigmf(
        "b", X[1, kept].tobytes(), captures=[capture(0, 4), capture(26, 33)], sample_rate=1e6
    )
    assert np.array_equal(read("a", "b"), X[:2, kept])
    assert breaks_of(open_recording(["a", "b"])) == ([26], [])
    assert breaks_of(open_recording(["a"])) == ([], [])
    save_sigmf(
        "c", X[2].tobytes(), captures=[capture(0, 0) | {"core:frequency": 2e9}], sample_rate=1e6
    )
    with pytest.raises(InputError, match="different frequencies"):
        read("a", "c")


def test_what_is_not_read_is_named(here):
    samples = np.tile(X[0], 40).tobytes()
    (here / "drf/ch0").mkdir(parents=True)
    with h5py.File("drf/ch0/drf_properties.h5", "w"), h5py.File("take.h5", "w") as file:
        file["rf_data"] = X[0]
    (here / "packed").write_bytes(gzip.compress(samples))
    (here / "headed").write_bytes(np.array([7, 2_000_000, 16, 1], "<u4").tobytes() + samples)
    np.savetxt("text.dat", X[0].real)
    for name, cause in [
        ("drf", "Digital RF"),
        ("take.h5", "Digital RF"),
        ("packed", "unpack it"),
        ("headed", "a header"),
        ("text.dat", "it is text"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(name)


@pytest.mark.parametrize("name", ["x.wav", "k.iqf", "m.dat", "x.npy", "x.bin"])
def test_a_piece_of_a_long_file_takes_little_memory(here, name):
    x = np.tile(X[:2], 20_000)
    {
        "x.wav": lambda: save_wav(name, x, "<f4"),
        "k.iqf": lambda: (here / name).write_bytes(kraken_frame(x, 0) + kraken_frame(x, 1)),
        "m.dat": lambda: save_file_meta(name, x, 100_000),
        "x.npy": lambda: np.save(name, x),
        "x.bin": lambda: x.tofile(name),
    }[name]()
    tracemalloc.start()
    open_recording([name], Options(channels=2, layout="sequential")).read(999_000, 1000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < x.nbytes / 10


def test_kraken_frames_that_are_not_in_sync_are_left_out(here):
    frames = [
        kraken_frame(X[:, 10 * k :][:, :10], k, 0, flags)
        for k, flags in enumerate([(0, 0), (1, 0), (1, 1)])
    ]
    (here / "k.iqf").write_bytes(b"".join(frames))
    assert np.array_equal(read("k.iqf"), X[:, 20:30])
    assert "2 frames whose sync flags are off" in open_recording(["k.iqf"]).notes[-1]
    (here / "k.iqf").write_bytes(frames[0])
    assert "may be out of step" in open_recording(["k.iqf"]).notes[-1]


@pytest.mark.parametrize("shape", [(300, 256), (200, 256)])
@pytest.mark.parametrize("order", [(1, 0, 2), (2, 0, 1)])
def test_frames_keep_their_order_or_a_flag_is_asked_for(here, shape, order):
    white = gaussian(np.random.default_rng(2), 3, shape[0] * shape[1]).astype(np.complex64)
    narrow = signal.lfilter(np.ones(4), 1, white).astype(np.complex64)
    for x in (white, narrow):
        np.save("x.npy", np.ascontiguousarray(x.reshape(3, *shape).transpose(order)))
        assert np.array_equal(read("x.npy", antenna_axis=1, frame_axis=order.index(1)), x)
    if order[0] == 2 and shape[0] > shape[1]:  # its samples say one thing, and its layout another
        with pytest.raises(InputError, match="--frame-axis 0 for 256 frames or 2 for 300"):
            read("x.npy", antenna_axis=1)
    else:
        assert np.array_equal(read("x.npy", antenna_axis=1), narrow)


def test_a_tag_does_not_move_a_file_meta_recording(here):
    from support.flowgraphs import pmt, tag, time_value

    x, start = np.arange(20_000, dtype=np.complex64), tag(0, "rx_time", time_value(5, 0.25))
    save_file_meta("a", x, 3000, tags=[start, tag(5000, "burst", pmt.PMT_T)])
    save_file_meta("b", x, 3000, tags=[start])
    assert np.array_equal(read("a", "b"), [x, x]) and breaks_of(open_recording(["a", "b"])) == (
        [],
        [],
    )


def test_a_wav_with_a_stale_size_is_read_to_its_end_but_not_into_a_later_chunk(here):
    save_wav("x.wav", X[:2], "<f4", size=80)
    assert (
        open_recording(["x.wav"]).length == 50
        and "wrong size" in open_recording(["x.wav"]).notes[0]
    )
    save_wav("x.wav", X[:2], "<f4")
    with open("x.wav", "ab") as file:
        file.write(b"LIST\x08\0\0\0INFOabcd")
    assert open_recording(["x.wav"]).length == 50 and not open_recording(["x.wav"]).notes


def test_an_interleaved_file_is_never_taken_for_a_sequential_one(here):
    rng, asked = np.random.default_rng(3), 0
    sent = signal.lfilter(signal.firwin(63, 0.08), 1, gaussian(rng, 1 << 15)) * 2
    for phase in np.linspace(0.03, 6, 12):
        x = (np.outer([1, np.exp(1j * phase)], sent) + gaussian(rng, 2, len(sent))).astype(
            np.complex64
        )
        x.T.tofile("x.cf32")
        try:
            assert np.array_equal(read("x.cf32", channels=2), x)
        except InputError as error:
            asked += "--layout" in str(error)
    assert 0 < asked < 6


def test_the_advice_for_text_works(here):
    np.savetxt("x.txt", X[0])
    with pytest.raises(InputError, match=r"loadtxt\(name, dtype=complex\)"):
        read("x.txt")
    np.save("x.npy", np.loadtxt("x.txt", dtype=complex))
    assert np.array_equal(read("x.npy"), X[:1])
