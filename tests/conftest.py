import os
from pathlib import Path
from unittest import mock

import pytest

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")  # the tests already run side by side


def pytest_configure(config):
    """Under `./gr-oabf test`, a missing GNU Radio is a failure and not a reason to skip."""
    if os.environ.get("OABF_REQUIRE_GNURADIO"):
        try:
            import gnuradio.gr  # noqa: F401
        except ImportError as error:
            raise pytest.UsageError(f"the GNU Radio tests would be skipped: {error}") from None


@pytest.fixture
def measured():
    folder = os.environ.get("OABF_MEASURED_DATA")
    if not folder:
        pytest.skip("OABF_MEASURED_DATA does not name the folder of measured data")
    return Path(folder)


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True)
def _own_environment():
    """A command that runs in this process redirects GNU Radio's log for all later children."""
    with mock.patch.dict(os.environ):
        yield


@pytest.fixture(autouse=True)
def _own_draws(request):
    """A module's RNG gives each test the same numbers, whichever tests ran before it."""
    if rng := getattr(request.module, "RNG", None):
        rng.bit_generator.state = type(rng.bit_generator)(2).state
