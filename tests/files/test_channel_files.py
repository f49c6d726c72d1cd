import pickle
import tracemalloc

import numpy as np
import pytest
from gnuradio.oabf.checks import InputError
from gnuradio.oabf.files.channels import read_channels, unsigned_doubt
from scipy import io

from support.files import damaged, save_mat_73
from support.processes import refusal
from support.reference import gaussian

H = np.array([[1.5 + 2j, -0.25 - 1234.5j], [3 - 4j, 0.5j]])
PAIRS = "re0,im0,re1,im1\n1.5,2,-0.25,-1234.5\n3,-4,0,0.5\n"
GERMAN = PAIRS.replace(",", ";").replace(".", ",")


def read(here, content, **options):
    (here / "h.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_channels("h.csv", **options)


@pytest.mark.parametrize(
    "content",
    [
        PAIRS,
        PAIRS.encode("utf-8-sig"),
        PAIRS.replace(",", "\t").encode("utf-16"),
        PAIRS.encode("utf-16-be"),
        PAIRS.replace("\n", "\r"),
        PAIRS.replace("\n", ",\r\n,,,,\r\n"),
        PAIRS.replace("-", "\u2212"),
        PAIRS.replace("-1234.5", '"-1,234.5"'),
        PAIRS.partition("\n")[2],
        "# " + PAIRS.replace(",", "   "),
        "Run 7, 2024\nDate,2024\n\n" + PAIRS + "Total,-2,-0.25,-1234\nend of file\n",
        PAIRS.replace("im1\n", "im1\nV,V,V,V\n"),
        PAIRS.replace("im1\n", "im1\n-,-,-,-\n"),
        "deg,re1,im1,re0,im0\n#DIV/0!,-0.25,-1234.5,1.5,2\n5,0,0.5,3,-4\n",
        GERMAN,
        "sep=;\n" + GERMAN.replace("1234", "1.234"),
        ("Meßreihe 3 in µV\n" + GERMAN).encode("cp1252"),
        "Real(h1),Real(h2),Imag(h1),Imag(h2)\n1.5,-0.25,2,-1234.5\n3,0,-4,0.5\n",
        "i,ant0_I,ant0_Q,ant1_I,ant1_Q\n0,1.5,2,-0.25,-1234.5\n1,3,-4,0,0.5\n",
        "re,im,re,im" + PAIRS[15:],
        "1.5+2i,-0.25-1234.5i\n3-4i,0.5i\n",
        " (1.5e+00+2.0e+00j)  (-2.5e-01-1.2345e+03j)\n (3+-4j)  (0+0.5j)\n",
        "1.5 + 2i   -0.25 - 1234.5i\n3 - 4i   0 + 0.5i\n",
        ",0,1\n0,(1.5+2j),(-0.25-1234.5j)\n1,(3-4j),0.5j\n",
        "angle;h1;h2\n-7,5;1,5+2i;-0,25-1234,5i\n10;3-4i;0,5i\n",
        "-30,1.5+2i,-0.25-1234.5i\n30,3-4i,0+0.5i\n",
        PAIRS.replace("im1\n", "im1,real_time\n").replace("5\n", "5,7\n"),
        "snapshot,antenna,real,imag\n1,1,0,0.5\n0,0,1.5,2\n0,1,-0.25,-1234.5\n1,0,3,-4\n",
        "ant;packet;h\nA;0;1.5+2i\nA;1;3-4i\nB;0;-0.25-1234.5i\nB;1;0.5i\n",
    ],
)
def test_reads_csv_as_people_save_it(here, content):
    assert np.array_equal(read(here, content).h, H)


def test_missing_cells_become_nan_and_labels_are_kept(here):
    table = read(here, "id,deg,re0,im0,re1,im1\n007,-5,,,1,2\nb,0.5,3,4,NA,\nc,9,5,6\n")
    assert np.isnan(table.h).tolist() == [[True, False], [False, True], [False, True]]
    assert table.labels == [("id", ["007", "b", "c"]), ("deg", [-5, 0.5, 9])]


def test_one_column_lists_the_antennas(here):
    assert read(here, "re,im\n1,2\n3,4\n5,6\n").h.tolist() == [[1 + 2j, 3 + 4j, 5 + 6j]]


def test_columns_can_be_named_by_number(here):
    assert read(here, "9,1,2,3,4\n", columns=range(1, 5)).h.tolist() == [[1 + 2j, 3 + 4j]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no numbers"),
        ("re0,im0\n", "no numbers"),
        ("9,1,2,3,4\n", "do not form pairs.*--columns"),
        ("x,y\n1,2\n", "no column of x, y"),
        ("mag0,phase0\n1,2\n", "degrees or radians"),
        ("mag0,deg0\n-1,2\n", "if they are in dB"),
        ("db0,deg0,db1\n1,2,3\n", "'db1' has no partner"),
        ("-3,170,-2,-95\n" * 5, "looks like an angle.*db0, deg0"),
        ("a,b,re,im\n0,0,1,2\n0,1,1,2\n1,0,1,2\n1,1,1,2\n", "head only one 'antenna'"),
        ("x,ant,re,im\n0,0,1,2\n0,1,1,2\n1,0,1,2\n1,1,1,2\n", "'snapshot' and 'subcarrier'"),
        ("re0,im0,re1\n1,2,3\n", "'re1' has no partner"),
        (PAIRS.replace("-4", "oops"), "line 3, column 2: 'oops'"),
        (PAIRS + "1,2,3,4,5\n" + "1,2,3,4\n", "line 4 has 5 cells"),
        ("re0;im0\n1,5;2\n3.5;4\n", "one decimal mark"),
        ('re0,im0\n"1,234",2\n', "decimals or thousands"),
        (bytes(range(256)), "not text"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_named(here, content, cause):
    with pytest.raises(InputError, match=cause):
        read(here, content)


def save_each_kind(h):
    np.save("h.npy", h)
    np.savez_compressed("h.npz", H=h, angle=np.arange(3))
    io.savemat("h.mat", {"data": {"H": h}, "note": "text", "f": 2.4})
    save_mat_73("h73.mat", H=h)
    return "h.npy", "h.npz", "h.mat", "h73.mat"


def test_reads_every_array_format_along_any_axis(here):
    h = gaussian(np.random.default_rng(1), 3, 5)
    for name in save_each_kind(h):
        assert np.array_equal(read_channels(name).h, h)
        assert np.array_equal(read_channels(name, antenna_axis=0).h, h.T)


def test_several_variables_are_offered_by_name(here):
    np.savez("h.npz", up=H, down=2 * H, angle=[1, 2])
    with pytest.raises(InputError, match=r"--variable: up \(2, 2\), down \(2, 2\)$"):
        read_channels("h.npz")
    assert np.array_equal(read_channels("h.npz", "down").h, 2 * H)


class Trap:
    def __reduce__(self):
        return open, ("unpickled", "w")


def test_nothing_is_unpickled(here):
    np.save("a.npy", np.array([Trap()]))
    np.savez("b.npz", h=np.array([Trap()]))
    (here / "c.npy").write_bytes(pickle.dumps(Trap()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError, match=r"pickled|damaged"):
            read_channels(name)
    assert not (here / "unpickled").exists()


def test_files_past_the_limits_are_refused_unread(here):
    with open("big.npy", "wb") as file:
        np.lib.format.write_array_header_1_0(
            file, {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
        )
    with open("big.csv", "wb") as file:
        file.truncate(1 << 28)
    for name, cause in (("big.npy", "the limit is"), ("big.csv", "128 MiB")):
        with pytest.raises(InputError, match=cause):
            read_channels(name)


def test_fuzzed_csv_is_read_or_refused_for_a_reason_of_its_own(here):
    outcomes = set()
    for sample in (PAIRS, GERMAN, "angle;h1;h2\n-7,5;(1,5+2j);-0,25-4i\n10;3-4i;0,5i\n"):
        for content in damaged(sample.encode(), 700, b'0123456789.,;+-eij()"#\n\t \0\xff'):
            try:
                outcomes.add(read(here, content).h.ndim)
            except InputError as error:
                assert "damaged" not in str(error), content
                outcomes.add("refused")
    assert outcomes == {2, "refused"}


@pytest.mark.parametrize(
    ("header", "size", "phase"),
    [
        ("mag_db0,phase_deg0,mag_db1,phase_deg1", "db", np.degrees),
        ("!CSV A.01\nBEGIN DATA\nS21(DB),S21(DEG),S31(DB),S31(DEG)", "db", np.degrees),
        ("A [dB],A [°],B [dB],B [°]", "db", np.degrees),
        ("mag0,phase0,mag1,phase1", "linear", np.degrees),
        ("abs0,rad0,abs1,rad1", "linear", np.array),
    ],
)
def test_magnitudes_or_decibels_with_angles(here, header, size, phase):
    sizes = 20 * np.log10(abs(H)) if size == "db" else abs(H)
    rows = np.stack([sizes, phase(np.angle(H))], axis=-1).reshape(2, 4)
    content = "\n".join([header, *(",".join(map(str, row)) for row in rows)])
    assert read(here, content).h == pytest.approx(H)
    assert read(here, content, columns=range(4)).h == pytest.approx(H)


def test_a_long_table_with_subcarriers_and_a_line_missing(here):
    h = gaussian(np.random.default_rng(2), 3, 4, 2)
    lines = [f"{p},{2.4 + s / 10},{a},{h[p, s, a]}" for p, s, a in np.ndindex(h.shape)]
    h[-1, -1, -1] = np.nan
    table = read(here, "\n".join(["packet,freq,rx,h", *lines[:-1]]))
    assert np.array_equal(table.h, h, equal_nan=True) and table.labels == [("packet", [0, 1, 2])]


@pytest.mark.parametrize("form", ["RI", "DB"])
def test_touchstone(here, form):
    s, lines = (
        gaussian(np.random.default_rng(3), 4, 3, 3),
        ["! made by hand", f"# MHz S {form} R 50"],
    )
    for k, row in np.ndindex(4, 3):
        parts = (
            (s[k, row].real, s[k, row].imag)
            if form == "RI"
            else (20 * np.log10(abs(s[k, row])), np.angle(s[k, row], True))
        )
        lines.append(f"{900 + k if row == 0 else ''} " + " ".join(map(str, np.ravel(parts, "F"))))
    for name in ("a.S3P", "a.txt"):
        (here / name).write_text("\r\n".join(lines), "utf-8-sig")
    assert read_channels("a.S3P").h == pytest.approx(s[:, 1:, 0])
    table = read_channels("a.S3P", port=2)
    assert table.h == pytest.approx(s[:, ::2, 1]) and table.labels[0][1][1] == 901e6
    with pytest.raises(InputError, match="name must give its ports"):
        read_channels("a.txt")


def test_cells_structs_separate_parts_and_axes_of_length_one(here):
    h = gaussian(np.random.default_rng(4), 5, 6, 3)
    cells, structs = np.empty((5, 1), object), np.zeros((1, 5), [("csi", "O"), ("rssi", "O")])
    for k, packet in enumerate(h):
        cells[k, 0], structs[0, k] = packet, (packet, -60)
    io.savemat("cells.mat", {"H": cells})
    io.savemat("structs.mat", {"pkt": structs})
    io.savemat("parts.mat", {"H_real": h.real, "H_imag": h.imag})
    io.savemat("both.mat", {"H": cells, "cal": h[0, 0]})
    np.save("pairs.npy", np.stack([h.real, h.imag], axis=-1))
    np.save("ones.npy", h[None, :, None, :, :, None])
    for name in ("cells.mat", "structs.mat", "parts.mat", "pairs.npy", "ones.npy"):
        table = read_channels(name)
        assert np.array_equal(table.h, h) and "3 antennas along axis" in table.notes[0]
    with pytest.raises(InputError, match=r"--variable: H \(5, 6, 3\), cal"):
        read_channels("both.mat")


def test_signed_parts_that_were_stored_unsigned_are_doubted_until_cured():
    h = np.round(300 * gaussian(np.random.default_rng(5), 6, 4))
    assert "subtract 2**16" in unsigned_doubt((h.view(float) % 65536).view(complex))
    assert unsigned_doubt(h) is None and unsigned_doubt(h + 2048 + 2048j) is None


@pytest.mark.parametrize("end", ["", "9,NA,1,2,3\n", "Total,1,2,3,4\n"])
def test_a_long_plain_file_reads_like_any_other_in_little_memory(here, end):
    h = gaussian(np.random.default_rng(6), 3000, 2)
    lines = (f"{k}," + ",".join(map(repr, row.tolist())) for k, row in enumerate(h.view(float)))
    (here / "h.csv").write_text("\n".join(["k,re1,im1,re0,im0", *lines, end]))
    table = read_channels("h.csv")
    assert np.array_equal(table.h[:3000], h[:, ::-1]) and table.labels[0][1][2999] == 2999
    assert len(table.h) == 3000 + ("NA" in end)
    if not end:
        np.savetxt("wide.csv", np.tile(h.view(float), (3, 16)), delimiter=",")
        tracemalloc.start()
        size, peak = read_channels("wide.csv").h.nbytes, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < 1.6 * size


def test_running_out_of_memory_is_called_that(here, monkeypatch):
    def refuse(*arguments, **options):
        raise MemoryError

    np.save("h.npy", H)
    monkeypatch.setattr(np.lib.format, "read_array", refuse)
    with pytest.raises(InputError, match="not enough memory"):
        read_channels("h.npy")


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("re0,im0\n1,5,2,25\n", "decimal mark"),
        (
            ",".join(f"S{p}(REAL),S{p}(IMAG)" for p in (33, 34, 43, 44))
            + "\n"
            + "0.1," * 7
            + "0.2\n",
            "S33, S34, S43, S44",
        ),
    ],
)
def test_what_would_be_misread_is_refused(here, text, said):
    (here / "x.csv").write_text(text)
    assert said in refusal("solve", "x.csv")
