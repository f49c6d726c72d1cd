from functools import partial

import numpy as np
import pytest
from gnuradio.oabf.tuning.keeper import keep_tuned
from gnuradio.oabf.tuning.search import Search

from support.reference import gaussian


@pytest.mark.parametrize("minimize", [False, True])
@pytest.mark.parametrize("change", [0.1, 10])
def test_it_tunes_again_only_when_the_power_gets_worse(minimize, change):
    h, found, held = gaussian(np.random.default_rng(3), 8), [], []

    def measure(mask):
        held.extend([mask] * bool(found))
        if len(held) > 300:
            raise StopIteration
        return abs(6 + h[mask].sum()) ** 2 * (change if len(held) > 20 else 1)

    again = partial(Search, 8, None, minimize, None, 0)
    with pytest.raises(StopIteration):
        keep_tuned(again(), again, measure, 3, found.append)
    assert found[0].is_trusted and len(found) == 1 + (minimize == (change > 1))
