"""Prepared networks, each kept for as long as it can be run again without preparing it anew."""

import weakref
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import brian2 as b2
from brian2.utils.logger import get_logger

from neurozoo.engine.live.resident import Resident, weakened
from neurozoo.engine.live.signature import Externals, Namespace, Resolved, Signature, is_predictable
from neurozoo.engine.live.watching import WatchingDevice
from neurozoo.engine.tuned import clocks, program
from neurozoo.engine.tuned.schedule import event_space

MOST_SESSIONS = 6
_log = get_logger("brian2.core.network")


class Options(NamedTuple):
    """What the device and the call of ``run`` have been told."""

    single_precision: bool
    threads: int
    is_timed: bool


class Session:
    """A network's program, and the `resident` that has loaded it. It keeps no Brian2 object alive.

    Attributes
    ----------
    periods
        The `clocks.periods` of the network's clocks.
    thresholds
        The lists of events that Brian2 empties after a run.
    n_runs
        How many it has finished.
    is_running
        Whether a run is under way, which may have called Python code that runs other networks.
    """

    def __init__(
        self, device: WatchingDevice, network: b2.Network, namespace: Namespace, options: Options
    ) -> None:
        self._device, self._threads, runners = device, options.threads, network.sorted_objects
        blocks = device.capture(network, namespace)
        self.periods = clocks.periods(network._clocks)
        hints = program.Hints(is_library=True, is_timed=options.is_timed)
        made = program.generate(blocks, self.periods, options.single_precision, hints)
        self.program = weakened(made)
        self.thresholds = [event_space(block) for block in blocks if block.template == "threshold"]
        self.externals = Externals(blocks, namespace)
        # A function's own headers and files can change at any time.
        is_known = is_predictable(runners) and not made.has_own_files
        self.signature = Signature(runners, options) if is_known else None
        self.resident: Resident | None = None
        self.n_runs, self.is_timed = 0, options.is_timed
        self.is_running = self.is_closed = False
        self._endings = [weakref.finalize(owner, self.close) for owner in {network, *runners}]
        for ending in self._endings:
            ending.atexit = False

    def loaded(self, externals: Mapping[tuple[str, str], Resolved]) -> Resident:
        """Its resident, which is a new one if the wiring has changed."""
        if not (self.resident and self.resident.still_fits()):
            self.unload()
            self.resident = Resident(self._device, self.program, self.periods, self._threads)
        self.resident.externals = externals
        return self.resident

    def unload(self) -> None:
        """Hand the state back to Brian2."""
        if self.resident:
            self.resident.surrender()
        self.resident = None

    def close(self) -> None:
        """Unload it, and let go of all that it holds."""
        if not self.is_closed:
            self.is_closed, self.signature = True, None
            for ending in self._endings:
                ending.detach()
            self.unload()
            del self.program, self.thresholds, self.externals


class Sessions:
    """The few that were used last. A copy, as by pickling, is empty."""

    def __init__(self) -> None:
        self._all: list[Session] = []

    def __reduce__(self) -> tuple[type["Sessions"], tuple[()]]:
        return Sessions, ()

    def prepared(
        self,
        device: WatchingDevice,
        network: b2.Network,
        runners: Sequence[b2.BrianObject],
        namespace: Namespace,
        options: Options,
    ) -> tuple[Session, Mapping[tuple[str, str], Resolved]]:
        """The network's session, and what its names mean now."""
        signature = Signature(runners, options)
        for session in reversed(self._all):
            if session.signature == signature:
                resolved = session.externals.resolve(namespace)
                if session.externals.fit(resolved):
                    self._all.append(self._all.pop(self._all.index(session)))
                    _prepare_again(device, network, runners, namespace)
                    return session, resolved
        self._all = [session for session in self._all if not session.is_closed]
        for session in [s for s in self._all if not s.is_running][: -MOST_SESSIONS + 1]:
            session.close()
        self._all.append(session := Session(device, network, namespace, options))
        return session, session.externals.resolve(namespace)


def _prepare_again(
    device: WatchingDevice,
    network: b2.Network,
    runners: Sequence[b2.BrianObject],
    namespace: Namespace,
) -> None:
    """What is left of Brian2's ``before_run`` if no code has changed."""
    network._stopped = b2.Network._globally_stopped = False
    # In Brian2's words, since the window of a monitor is read from its log.
    names = ", ".join(runner.name for runner in runners)
    _log.debug(
        f"Preparing network '{network.name}' with {len(runners)} objects: {names}", "before_run"
    )
    prepare_generators(device, runners, namespace)


def prepare_generators(
    device: WatchingDevice, runners: Sequence[b2.BrianObject], namespace: Namespace
) -> None:
    """Have each ``SpikeGeneratorGroup`` sort new spikes into steps."""
    generators = [r for r in runners if isinstance(r, b2.SpikeGeneratorGroup) and r.active]
    with device.capturing(generators):
        for generator in generators:
            generator.before_run(namespace)
