"""The arrays in which the estimator takes shots, whoever read them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Floats = NDArray[np.float64]
Indices = NDArray[np.intp]


class Shots(Protocol):
    def chunks(self) -> Iterator[tuple[Bits, Floats | None]]:
        """Arrays with a row for each bit of the manifest and a column for each shot.

        Each comes with how often each column occurred, or with None if once.
        """
