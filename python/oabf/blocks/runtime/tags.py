"""Estimates and masks, to and from the tags of a whole call."""

from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...beamforming.estimate import Estimates
from ...bridge import Tags
from ...checks import InputError
from .keys import COVARIANCE, CSI, CSI_ERROR, CSI_TAPS, FREQ_OFFSET, NOISE_POWER
from .messages import Log
from .values import read_estimates

NO_TAGS = Tags()
ESTIMATE_KEYS = CSI, NOISE_POWER, FREQ_OFFSET, CSI_TAPS, CSI_ERROR, COVARIANCE
MASK_KEYS = CSI, CSI_TAPS, CSI_ERROR  # what every rule reads


def estimate_columns(found: Estimates) -> dict[str, NDArray[Any]]:
    fields = found.h, found.noise, found.freq_offset, found.taps, found.error, found.covariance
    return {
        key: rows.reshape(len(rows), -1) if rows.ndim > 2 else rows
        for key, rows in zip(ESTIMATE_KEYS, fields, strict=True)
        if rows is not None
    }


def estimates_in(tags: Tags, num_antennas: int, keys: Collection[str], log: Log) -> list[Estimates]:
    """From port 0's `csi` tags, and those of `keys` beside them. As a rule they make one batch."""
    tags = tags.only(*keys).on_first_port().latest()
    positions = tags.only(CSI).offsets
    try:
        return [_alike(tags.on_samples(positions), num_antennas, keys)] if len(positions) else []
    except InputError:
        batches = []
    for position in positions.tolist():
        here, tags = tags.split(position)[1].split(position + 1)
        try:
            batches.append(_alike(here, num_antennas, keys))
        except InputError as reason:
            log.ignore("a csi tag", reason)
    return batches


def _alike(tags: Tags, num_antennas: int, keys: Collection[str]) -> Estimates:
    columns = {key: column for key in keys if (column := tags.only(key))}
    if len(columns) * len(columns[CSI]) != len(tags):
        raise InputError("the estimates differ in their keys")
    rows = {key: column.stacked() for key, column in columns.items()}
    return read_estimates(columns[CSI].offsets, rows, num_antennas)


def well_formed(
    tags: Tags, read: Callable[[Any], NDArray[Any]], what: str, log: Log
) -> tuple[Tags, NDArray[Any]]:
    """Those whose rows `read` takes, and what it makes of them. The others are logged."""
    if not tags:
        return tags, np.zeros(0)
    try:
        return tags, read(tags.stacked())
    except InputError:
        indices, is_good, values = np.arange(len(tags)), np.zeros(len(tags), bool), []
    for index in indices:
        try:
            values.append(read(tags.pick(indices == index).stacked()))
            is_good[index] = True
        except InputError as reason:
            log.ignore(what, reason)
    return tags.pick(is_good), np.concatenate(values) if values else np.zeros(0)


def shifted(tags: Tags, samples: int) -> Tags:
    return tags.moved_to(tags.offsets + samples) if tags and samples else tags
