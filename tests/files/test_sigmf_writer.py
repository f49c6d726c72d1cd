"""Our metadata, against the sigmf library's verdict."""

import json

import numpy as np
import pytest
from gnuradio.oabf.files.sigmf_writer import SigmfWriter

sigmf = pytest.importorskip("sigmf")
jsonschema = pytest.importorskip("jsonschema")

KEYS = "core:frequency", "core:global_index", "core:datetime", "core:geolocation", "lab:note"
PLACES = ({"type": "Point", "coordinates": xy} for xy in ([1, 2.5], [1], ["1", "2"]))
VALUES = 0, -3, 2.5, 1e13, True, None, "noon", "2024-05-01T12:00:00Z", [], *PLACES


@pytest.mark.parametrize("key", KEYS)
def test_a_capture_is_refused_exactly_when_the_schema_refuses_it(here, key):
    writer = SigmfWriter("x", 1, 1e6)
    sound = json.loads(writer.header() + "]}")
    schema = jsonschema.Draft7Validator(sigmf.schema.get_schema())
    for value in VALUES:
        writer.captures = [{"core:sample_start": 0, key: value}]
        if schema.is_valid(sound | {"captures": writer.captures}):
            assert json.loads(writer.header() + "]}")["captures"] == writer.captures
        else:
            with pytest.raises(ValueError, match=key):
                writer.header()
    writer.close()


def test_captures_are_sorted_and_merged(here):
    writer = SigmfWriter("x", 2, None)
    writer.write(np.ones((2, 9), np.complex64))
    writer.captures = [
        {"core:sample_start": 4, "core:frequency": 1e9},
        {"core:sample_start": 0},
        {"core:sample_start": 4, "core:global_index": 7},
    ]
    writer.finish()
    recording = sigmf.sigmffile.fromfile("x")
    recording.validate()
    assert [len(capture) for capture in recording.get_captures()] == [1, 3]
