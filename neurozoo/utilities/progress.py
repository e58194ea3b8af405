"""Progress: a bar in a terminal or a notebook, and an occasional line in a log."""

import html
import importlib
import sys
import time
from typing import TYPE_CHECKING, Self

if TYPE_CHECKING:
    from tqdm import tqdm

_SECONDS_BETWEEN_LINES, _SECONDS_BETWEEN_FRAMES = 10, 0.2
_TIMES = "{elapsed} elapsed, {remaining} remaining"


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    return hasattr(shell, "kernel")


class _NotebookBar:
    """One output of a cell, redrawn in place. As plain HTML it needs no widget to be installed."""

    def __init__(self, stage: str, initial: float) -> None:
        self.n, self._stage, self._first = initial, stage, initial
        self._began = self._shown = time.monotonic()
        display = importlib.import_module("IPython.display").display
        self._output = display(self._content(), raw=True, display_id=True)

    def _content(self) -> dict[str, str]:
        from tqdm import tqdm

        elapsed, layout = time.monotonic() - self._began, "{percentage:.0f}%, " + _TIMES
        words = tqdm.format_meter(self.n, 1.0, elapsed, bar_format=layout, initial=self._first)
        bar = f'<progress value="{self.n:.3f}" max="1"></progress>'
        return {
            "text/plain": f"{self._stage}: {words}",
            "text/html": f"<div>{html.escape(self._stage)} {bar} {words}</div>",
        }

    def update(self, step: float) -> None:
        self.n = min(self.n + step, 1.0)
        if time.monotonic() - self._shown > _SECONDS_BETWEEN_FRAMES:
            self._draw()

    def _draw(self) -> None:
        self._output.update(self._content(), raw=True)
        self._shown = time.monotonic()

    def close(self) -> None:
        self._draw()


class Progress:
    """Call it with a stage and the fraction of that stage that is done."""

    def __init__(self, visible: bool) -> None:
        self._visible = visible
        self._stage, self._began, self._shown, self._first = "", 0.0, 0.0, 0.0
        self._bar: tqdm | _NotebookBar | None = None

    def __call__(self, stage: str, fraction: float) -> None:
        if not self._visible:
            return
        from tqdm import tqdm

        now = time.monotonic()
        layout = "{desc}: {percentage:3.0f}%|{bar}| " + _TIMES
        if stage != self._stage:
            self.close()
            self._stage, self._began, self._shown, self._first = stage, now, 0.0, fraction
            if _in_notebook():
                self._bar = _NotebookBar(stage, fraction)
            elif sys.stderr.isatty():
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
