"""One call of ``run``: the program advances, and Python has its turns in between."""

import gc
import math
import time
from collections.abc import Callable, Mapping, Sequence

import brian2 as b2
import numpy as np

from neurozoo.engine.live.session import Session, prepare_generators
from neurozoo.engine.live.signature import Resolved
from neurozoo.engine.live.watching import WatchingDevice, unwatched


class Running:
    """A network whose clocks are set for a run up to `t_stop`, in seconds."""

    def __init__(
        self,
        device: WatchingDevice,
        network: b2.Network,
        runners: Sequence[b2.BrianObject],
        session: Session,
        externals: Mapping[tuple[str, str], Resolved],
        t_stop: float,
    ) -> None:
        self._device, self._network, self._session = device, network, session
        self._externals, self._t_stop = externals, t_stop
        self._laps, self._thresholds = session.program.laps, session.thresholds
        # As in Brian2, these run to the end, whatever Python code does to the network meanwhile.
        self._runners, self._active = runners, [runner.name for runner in runners if runner.active]
        self._resident = session.loaded(externals)
        self._resident.laps[:] = 0
        self._clocks = [
            (unwatched(c.variables["timestep"]), unwatched(c.variables["t"]), c.dt_, period)
            for c, period in ((clock, session.periods[clock.id]) for clock in network._clocks)
        ]
        self._first = self._step = self._clocks_step()
        self._stop = min(int(c._i_end) * session.periods[c.id] for c in network._clocks)
        self._seed = 0
        if session.program.manifest["is_random"]:  # seed(), store() and restore() govern NumPy's
            self._seed = int(np.random.randint(2**64, dtype=np.uint64))  # noqa: NPY002

    @property
    def share_done(self) -> float:
        """The share of the run's steps that are done."""
        if self._step >= self._stop:
            return 1.0
        return (self._step - self._first) / (self._stop - self._first)

    def go(self, report: Callable[[], None], period: float, limit: float) -> None:
        """Run to the end, or until it is stopped or has taken `limit` real seconds.

        It calls `report` every `period` seconds. Whatever happens, it ends between two steps.
        """
        if self._resident.is_gone:  # the first report has connected synapses, say
            self._resident = self._session.loaded(self._externals)
        self._resident.begin(self._first, 0, self._stop, self._seed)
        try:
            self._session.is_running = True
            b2.Network._globally_running = True  # so that Ctrl-C stops it as it stops Brian2
            self._loop(report, period, limit)
        except BaseException:
            self._leave_step()
            raise
        finally:
            b2.Network._globally_running = self._session.is_running = False
            self._show_time()
            self._resident.rest()
            if not (self._resident.is_watchful and self._session.signature):
                self._session.close()

    def _loop(self, report: Callable[[], None], period: float, limit: float) -> None:
        network, operations = self._network, [r.run for r in self._session.program.operations]
        began, stop, position = time.monotonic(), self._stop, 0
        reported, is_timed = began, min(period, limit) < math.inf
        while True:
            if network._stopped or b2.Network._globally_stopped:
                stop = min(stop, self._step + bool(position))
            if self._step >= stop and not position:
                return
            position = self._resident.advance(stop)
            shown = self._show_time()
            if position:
                operations[position - 1]()
            self._take_changes(shown, position)
            if is_timed:
                now = time.monotonic()
                network._stopped |= now - began > limit
                if now - reported > period and self._step < self._stop:
                    report()
                    self._take_changes(shown, position)
                    reported = now

    def _take_changes(self, shown: float, position: int) -> None:
        """After Python's turn. It may have set spikes, connected synapses or gone back in time."""
        resident, has_jumped = self._resident, self._network.t_ != shown
        if not (resident.is_gone or has_jumped or resident.has_new_spikes):
            return resident.take_changes()
        if resident.is_gone:
            self._resident = self._session.loaded(self._externals)
            self._resident.laps[:] = resident.laps
        prepare_generators(self._device, self._runners, {})
        self._step = self._clocks_step()
        self._resident.begin(self._step, position, self._stop, self._seed)

    def _leave_step(self) -> None:
        """After an exception, finish a step that has begun, but call no more Python code."""
        position = self._resident.library.position.value
        if position > self._session.program.n_opening:
            self._take_changes(self._show_time(), position)
            while self._resident.advance(self._step + 1):
                pass

    def _clocks_step(self) -> int:
        return min(int(timestep[0]) * period for timestep, _, _, period in self._clocks)

    def _show_time(self) -> float:
        """Set Brian2's clocks by the program's. Between its ticks, each shows the next."""
        step = self._step = self._resident.library.step.value
        earliest = math.inf
        for timestep, t, dt, period in self._clocks:
            timestep[0] = count = -(-step // period)
            t[0] = now = count * dt
            earliest = now if now < earliest else earliest
        self._network.t_ = shown = self._t_stop if step >= self._stop else earliest
        return shown

    def check(self) -> None:
        """Warn, as Brian2 does, of values that are not finite."""
        for runner in self._runners:
            if isinstance(runner, b2.Group):
                runner._check_for_invalid_states()

    def finish(self) -> None:
        """What Brian2 does after a run that has met no exception."""
        for events in self._thresholds:  # so that the last ones do not act twice
            events.get_value()[-1] = 0
        self._session.n_runs += 1
        if not isinstance(self._network, b2.MagicNetwork):
            return self._network.after_run()
        b2.Network.after_run(self._network)
        self._network.objects.clear()
        # The magic network also collects garbage, to free names. That takes longer than most runs.
        if self._session.n_runs == 1:
            living = {weak() for weak in list(b2.BrianObject.__instances__())} - {*self._runners}
            if not all(isinstance(other, b2.Subgroup | None) for other in living):
                del living
                gc.collect()

    def profile(self) -> list[tuple[str, b2.Quantity]] | None:
        """Each object's time. That of a loop counts for the object with the most code in it."""
        if not self._session.is_timed:
            return None
        seconds = dict.fromkeys(self._active, 0.0)
        for names, taken in zip(self._laps, self._resident.laps, strict=True):
            seconds[names[0]] += float(taken)
        return [(name, taken * b2.second) for name, taken in seconds.items()]

    def joined(self) -> str:
        """For a profile, whose time includes that of others."""
        fused = (list(dict.fromkeys(names)) for names in self._laps)
        return "; ".join(
            f"{first} includes the work of {', '.join(rest)}" for first, *rest in fused if rest
        )
