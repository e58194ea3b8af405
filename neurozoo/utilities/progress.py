"""Progress on standard error: a bar in a terminal, and an occasional line in a log."""

import sys
import time
from typing import Any, Self

_SECONDS_BETWEEN_LINES = 10


class Progress:
    """Call it with a stage and the fraction of that stage that is done."""

    def __init__(self, visible: bool) -> None:
        self._visible = visible
        self._stage, self._began, self._shown, self._first = "", 0.0, 0.0, 0.0
        self._bar: Any = None

    def __call__(self, stage: str, fraction: float) -> None:
        if not self._visible:
            return
        from tqdm import tqdm

        now = time.monotonic()
        layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed} elapsed, {remaining} remaining"
        if stage != self._stage:
            self.close()
            self._stage, self._began, self._shown, self._first = stage, now, 0.0, fraction
            if sys.stderr.isatty() or "ipykernel" in sys.modules:
                self._bar = tqdm(
                    desc=stage, total=1.0, initial=fraction, bar_format=layout, smoothing=0.05
                )
        if self._bar is not None:
            self._bar.update(min(fraction, 1.0) - self._bar.n)
        elif not self._shown or fraction >= 1 or now - self._shown > _SECONDS_BETWEEN_LINES:
            line = tqdm.format_meter(
                fraction,
                1.0,
                now - self._began,
                72,
                stage,
                True,
                bar_format=layout,
                initial=self._first,
            )
            print(line, file=sys.stderr, flush=True)
            self._shown = now

    def close(self) -> None:
        """End the present bar."""
        if self._bar is not None:
            self._bar.close()
        self._bar = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
