"""The progress bar of long compilations and fits."""

from __future__ import annotations

from typing import NoReturn

from tqdm import tqdm

# Seconds before a progress bar appears, so that quick work prints nothing.
_DELAY = 0.5


def progress(total: int, what: str) -> tqdm[NoReturn]:
    """A bar that shows only on a terminal."""
    return tqdm(
        total=total,
        desc=what,
        bar_format="{l_bar}{bar}| {elapsed}<{remaining}",
        delay=_DELAY,
        leave=False,
        disable=None,
    )
