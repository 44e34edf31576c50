"""What the speedometer has learnt, as plain values for the next drive."""

import base64
from typing import Any

import numpy as np

from navfuse.fusion.vibration.body import Body
from navfuse.fusion.vibration.pattern import PRIOR_FRAMES
from navfuse.fusion.vibration.speedometer import Speedometer
from navfuse_drivers.errors import InputError
from navfuse_drivers.samples import Array

# Arrays are stored as signed bytes, in base 64.
SPECTRUM_STEP, GAIN_STEP = 0.025, 0.05
# An earlier drive counts for no more than this, so that other tyres or another car soon take over.
MOST_FRAMES, MOST_TRIALS = 120, 8.0


def to_plain(meter: Speedometer) -> dict[str, Any]:
    pattern, record = meter.pattern, meter.record
    if not pattern.counts.any():
        return {}
    arrays = {
        "pattern": _packed(pattern.sums / (pattern.counts[:, None] + PRIOR_FRAMES) / SPECTRUM_STEP),
        "frames": _packed(np.minimum(pattern.counts, MOST_FRAMES)),
        "body": _packed(meter.body.mean / SPECTRUM_STEP),
        "gains": _packed(record.gains / max(record.trials, MOST_TRIALS) / GAIN_STEP),
    }
    return {"vibration": arrays}


def restore(meter: Speedometer, state: dict[str, Any]) -> None:
    pattern, record, plain = meter.pattern, meter.record, state.get("vibration")
    if plain is None:
        return
    pattern.counts = abs(_unpacked(plain, "frames", pattern.counts))
    pattern.sums = _unpacked(plain, "pattern", pattern.sums) * SPECTRUM_STEP * (pattern.counts[:, None] + PRIOR_FRAMES)
    meter.body = Body(_unpacked(plain, "body", meter.body.mean) * SPECTRUM_STEP, pattern.counts.max() / 4)
    record.gains, record.trials = _unpacked(plain, "gains", record.gains) * GAIN_STEP * MOST_TRIALS, MOST_TRIALS
    record.recent_gain = record.mean_gain


def _packed(values: Array) -> str:
    return base64.b64encode(np.rint(values).clip(-127, 127).astype(np.int8).tobytes()).decode()


def _unpacked(plain: Any, name: str, like: Array) -> Array:
    try:
        return np.frombuffer(base64.b64decode(plain[name], validate=True), np.int8).reshape(like.shape).astype(float)
    except (KeyError, TypeError, ValueError, IndexError) as error:
        raise InputError(f"the state is damaged: the vibration's {name!r} must hold {like.size} bytes") from error
