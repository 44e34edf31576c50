"""Compiles the filter, or loads it from the cache, before it is needed."""

from typing import Any, cast

import numpy as np

from navfuse.fusion.ekf.record import blank
from navfuse.fusion.inputs.buffers import Sensors
from navfuse.fusion.inputs.observation import observe
from navfuse.fusion.kernels import rows
from navfuse.fusion.kernels.fixes import correct
from navfuse.fusion.kernels.frames import grid_frame, new_grid
from navfuse.fusion.kernels.state import State
from navfuse.fusion.kernels.steps import advance
from navfuse.fusion.kernels.tape import NO_TAPE
from navfuse.ins.compiled import HAS_NUMBA, cache_folder
from navfuse_drivers.samples import GnssFix

KERNELS = tuple(cast(Any, kernel).__wrapped__ for kernel in (advance, correct, grid_frame))


def is_compiled() -> bool:
    """False if `warm_up` would take long."""
    if not HAS_NUMBA or all(kernel.signatures for kernel in KERNELS):
        return True
    folders = [cache_folder(kernel.__module__) for kernel in KERNELS]
    return all(folder and any(folder.glob("**/*.nbc")) for folder in folders)


def warm_up() -> None:
    if not HAS_NUMBA:
        return
    import numba

    state, samples = cast(Any, blank(State)).as_array, Sensors().imu.rows
    for kernel, arguments in (
        (advance, (state, samples, (samples,) * 5, 0.0, np.empty((0, rows.COLUMNS)), NO_TAPE)),
        (correct, (state, observe(GnssFix(0.0, 0.0, 0.0), 0.0), True)),
        (grid_frame, (state, samples, 0.0, new_grid())),
    ):
        cast(Any, kernel).__wrapped__.compile(tuple(map(numba.typeof, arguments)))
