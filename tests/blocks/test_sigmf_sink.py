import numpy as np
import pytest

from support.flowgraphs import oabf, pmt, run, tag, time_value
from support.reference import gaussian

sigmf = pytest.importorskip("sigmf")
X = gaussian(np.random.default_rng(1), 3, 20_000).astype(np.complex64)


@pytest.mark.parametrize("vector", [False, True])
def test_the_sigmf_package_reads_it_with_lost_samples_marked(here, vector):
    tags = [tag(0, "rx_time", time_value(9, 0.999)), tag(0, "rx_freq", pmt.from_double(1e9))]
    tags += [tag(15_000, "rx_time", time_value(10, 0.019)), tag(9, "rx_time", pmt.PMT_T)]
    block = oabf.sigmf_sink(3, "take.one", 1e6, vector=vector)
    run(X, block, tags=tags)
    recording = sigmf.sigmffile.fromfile("take.one.sigmf-meta")
    recording.validate()
    assert np.array_equal(recording.read_samples().T, X) and block.ignored == 1
    assert recording.get_captures() == [
        {"core:sample_start": 0, "core:global_index": 0, "core:frequency": 1e9},
        {"core:sample_start": 15_000, "core:global_index": 20_000, "core:frequency": 1e9},
    ]


def test_a_recording_is_never_replaced(here):
    for length in (10, 20):
        run(X[:, :length], oabf.sigmf_sink(3, "take", 1e6))
    sizes = {path.name: path.stat().st_size for path in here.glob("*data")}
    assert sizes == {"take.sigmf-data": 240, "take-2.sigmf-data": 480}


def test_a_missing_folder_is_refused_at_construction(here):
    with pytest.raises(ValueError, match="no folder"):
        oabf.sigmf_sink(3, "nowhere/take", 1e6)
