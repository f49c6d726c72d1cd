"""Slow, plain solvers that share nothing with the kernels, and channels that are hard for them."""

import numpy as np


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def db(power):
    return 10 * np.log10(power)


def all_masks(size):
    return (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(float)


def gain_of(masks, h, method, noise=None, direct=0):
    power = np.abs(masks @ np.nan_to_num(h, nan=0) + direct) ** 2
    if method == "oabf-s":
        return power
    return power / (masks @ (np.ones(len(h)) if noise is None else noise))


def exhaustive(h, method, noise=None, direct=0, max_on=None):
    usable = np.isfinite(h)
    masks = all_masks(usable.sum())
    on = masks.sum(axis=1)
    masks = masks[(on <= (max_on or len(h))) & (on >= (method == "oabf-t"))]
    noise = None if noise is None else noise[usable]
    return gain_of(masks, h[usable], method, noise, direct).max(initial=0)


def by_sorting(h, method, max_on=None):
    """The best K antennas lead in projection on their sum. Try every order of projections."""
    h = h[np.isfinite(h)]
    first, second = np.triu_indices(len(h), 1)
    ties = np.angle(np.concatenate([h[first] - h[second], h])) + np.pi / 2
    ties = np.unique(np.round(np.concatenate([ties, ties + np.pi]) % (2 * np.pi), 11))
    between = (ties + np.append(ties[1:], ties[0] + 2 * np.pi)) / 2
    best = 0.0
    for angles in np.array_split(between, len(between) // 512 + 1):
        order = np.argsort(-(np.exp(-1j * angles)[:, None] * h).real, axis=1)[:, :max_on]
        power = np.abs(np.cumsum(h[order], axis=1)) ** 2
        best = max(
            best, (power / (np.arange(1, order.shape[1] + 1) if method == "oabf-t" else 1)).max()
        )
    return best


def best_half_plane(h):
    """The optimum of oabf-s for any N: every run of half a turn, in order of angle."""
    h = h[np.isfinite(h)]
    h = h[np.argsort(np.angle(h))]
    angles = np.append(np.angle(h), np.angle(h) + 2 * np.pi)
    sums = np.cumsum(np.concatenate([[0], h, h]))
    stops = np.searchsorted(angles, np.angle(h) + np.pi)
    runs = sums[stops] - sums[: len(h)]
    return np.max(np.abs([runs, h.sum() - runs]) ** 2)


def _with(h, share, value, rng):
    spoilt = rng.random(len(h)) < share
    spoilt[rng.integers(len(h))] = False
    return np.where(spoilt, value, h)


FAMILIES = {
    "rayleigh": gaussian,
    "zeros": lambda rng, n: _with(gaussian(rng, n), 0.4, 0, rng),
    "nan": lambda rng, n: _with(gaussian(rng, n), 0.3, np.nan, rng),
    "duplicates": lambda rng, n: rng.choice(gaussian(rng, 3), n),
    "equal": lambda rng, n: np.full(n, gaussian(rng, 1)[0]),
    "collinear": lambda rng, n: rng.standard_normal(n) * gaussian(rng, 1),
    "real": lambda rng, n: rng.standard_normal(n) + 0j,
    "opposite": lambda rng, n: np.outer(gaussian(rng, n), [1, -1]).ravel()[:n],
    "polygon": lambda rng, n: np.exp(2j * np.pi * np.arange(n) / n),
    "line of sight": lambda rng, n: np.exp(
        1j * np.pi * np.sin(rng.uniform(-1.5, 1.5)) * np.arange(n)
    ),
    "8-bit": lambda rng, n: np.round(gaussian(rng, n) * 50),
    "2-bit": lambda rng, n: rng.choice([-1, 0, 1, 2], n) + 1j * rng.choice([-1, 1], n),
    "mixed scales": lambda rng, n: gaussian(rng, n) * 10.0 ** rng.uniform(-30, 30, n),
    "rician": lambda rng, n: 3 + gaussian(rng, n),
}


def interfered(rng, rows, size, interferers, over_db, snr_db=10):
    """Rayleigh channels at this SNR, and the covariance of unit noise and the interferers."""
    h = gaussian(rng, rows, size) * 10 ** (snr_db / 20)
    g = gaussian(rng, rows, size, interferers) * 10 ** ((snr_db + over_db) / 20)
    return h, g @ g.conj().swapaxes(1, 2) + np.eye(size)


def sinr(masks, h, covariance):
    masks = np.asarray(masks, float)
    return np.abs(masks @ h) ** 2 / np.sum(masks @ covariance.real * masks, axis=-1)


def best_sinr(h, covariance, max_on=None):
    """Every mask, as a low half and a high half so that 22 antennas take under a second."""
    half, r = len(h) // 2, covariance.real
    low, high = all_masks(half), all_masks(len(h) - half)
    noise = 2 * low @ r[:half, half:] @ high.T
    noise += np.sum(low @ r[:half, :half] * low, axis=1)[:, None]
    noise += np.sum(high @ r[half:, half:] * high, axis=1)
    noise[0, 0] = np.inf
    if max_on:
        noise[np.add.outer(low.sum(axis=1), high.sum(axis=1)) > max_on] = np.inf
    total = np.add.outer(low @ h[:half], high @ h[half:])
    return np.max((total.real**2 + total.imag**2) / noise)


def plain_tabu(h, covariance, start, flips):
    """The textbook search, for (rows, N) at once. Returns each row's best SINR."""
    rows, r = np.arange(len(h)), covariance.real
    sign, own, free_at = 1 - 2.0 * start, np.einsum("raa->ra", r), np.zeros(h.shape)
    total, coupling = np.sum(start * h, axis=1), np.einsum("rab,rb->ra", r, start)
    noise, rng = np.sum(start * coupling, axis=1), np.random.default_rng(0)
    best = np.abs(total) ** 2 / noise
    for step, wait in enumerate(rng.integers(5, 15, flips)):
        totals, noises = total[:, None] + sign * h, noise[:, None] + 2 * sign * coupling + own
        after = (totals.real**2 + totals.imag**2) / np.maximum(noises, 0.5)
        chosen = rows, np.argmax(after * ((free_at <= step) | (after > best[:, None])), axis=1)
        total, noise, best = totals[chosen], noises[chosen], np.maximum(best, after[chosen])
        coupling += sign[chosen][:, None] * r[chosen]
        sign[chosen], free_at[chosen] = -sign[chosen], step + wait
    return best
