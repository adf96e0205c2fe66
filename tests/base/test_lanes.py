import numba
import numpy as np

from fdswitch.base.kernels.lanes import (
    LANES,
    if_above,
    larger,
    load,
    load_marked,
    smaller,
    spread,
    store,
)


@numba.njit
def mixed(numbers, count, bits, results):
    some, marked = load(numbers, 1, count), load_marked(numbers, 0, bits, -7.0)
    store(results, 0, LANES, 2.0 * some - marked + 1.0)
    store(results, LANES, count, larger(some, 3.0) * smaller(marked, some))
    store(results, 2 * LANES, LANES, if_above(some, marked, spread(5.0), marked))


def test_lanes_do_what_numpy_does_and_touch_nothing_past_their_count():
    numbers = np.random.default_rng(0).integers(-9, 9, LANES + 1).astype(float)
    for count, bits in [(0, 0), (1, 0b10), (11, 0b1100_0000_0001_0111), (LANES, -1), (100, 1)]:
        results, used = np.full((3, LANES), np.nan), np.arange(LANES) < count
        mixed(numbers, count, bits, results)
        some = numbers[1:] * used
        marked = np.where(bits >> np.arange(LANES) & 1, numbers[:-1], -7)
        second = np.where(used, np.maximum(some, 3) * np.minimum(marked, some), np.nan)
        wanted = [2 * some - marked + 1, second, np.where(some > marked, 5, marked)]
        np.testing.assert_array_equal(results, wanted)
