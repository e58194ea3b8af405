"""The tuned engine as a Brian2 device. After this import, ``set_device("neurozoo")`` finds it.

Brian2 builds the network, and reads and sets its state as in runtime mode. Only ``run`` is ours.
"""

import math
import sys
import time
from collections.abc import Callable

import brian2 as b2
from brian2.core.base import BrianObjectException
from brian2.core.namespace import get_local_namespace
from brian2.core.network import TextReport
from brian2.devices.device import all_devices
from brian2.utils.logger import get_logger

from neurozoo.engine.live.running import Running
from neurozoo.engine.live.session import Options, Sessions
from neurozoo.engine.live.signature import Namespace
from neurozoo.engine.live.standalone import RepeatingDevice
from neurozoo.engine.tuned.capture import Untunable, missing_function
from neurozoo.errors import note, unknown
from neurozoo.parameters import whole_number

__all__: list[str] = []
_log = get_logger("brian2.core.network")
Reporter = Callable[[b2.Quantity, float, b2.Quantity, b2.Quantity], None]
_PRECISIONS = ("double", "single")
# Those of cpp_standalone. Only `run` and `run_args` have something to act on here.
_STANDALONE_OPTIONS = (
    "directory",
    "results_directory",
    "compile",
    "run",
    "debug",
    "clean",
    "with_output",
    "additional_source_files",
    "direct_call",
    "run_args",
)


class Device(RepeatingDevice):
    """Runs networks on the tuned engine. `activate` takes the keywords of ``set_device``."""

    def __init__(self) -> None:
        super().__init__()
        self._single_precision, self._fallback, self._threads = False, True, 1
        self._noted, self._sessions = set[str](), Sessions()
        self._last_run_time, self._last_run_completed_fraction = 0.0, 0.0

    def activate(self, build_on_run: bool = True, **options: object) -> None:
        known = ("threads", "precision", "fallback", "profile", *_STANDALONE_OPTIONS)
        for name in options.keys() - set(known):
            raise unknown("option of the device", name, known)
        precision = options.get("precision", "double")
        if precision not in _PRECISIONS:
            raise unknown("precision", precision, _PRECISIONS)
        threads = whole_number(options.get("threads", 1), "threads", at_least=1)
        super().activate(build_on_run, **options)
        self._single_precision, self._threads = precision == "single", threads
        self._noted.clear()
        self._fallback = bool(options.get("fallback", True))

    def insert_code(self, slot: str, code: str) -> None:
        raise NotImplementedError(
            "The neurozoo device takes no inserted C++. Use cpp_standalone for that."
        )

    def network_run(
        self,
        network: b2.Network,
        duration: b2.Quantity,
        report: str | Reporter | None = None,
        report_period: b2.Quantity = 10 * b2.second,
        namespace: Namespace | None = None,
        profile: bool | None = None,
        level: int = 0,
    ) -> None:
        """Brian2 calls this in the place of ``Network.run``."""
        for name, value in (("duration", duration), ("report_period", report_period)):
            b2.units.fundamentalunits.fail_for_dimension_mismatch(
                value, b2.second, f"{name} must be a time"
            )
        if namespace is None:
            namespace = get_local_namespace(level=level + 2)
        if isinstance(report, str) and ";" in report:
            note("report= takes no C++ code on the neurozoo device, so progress is shown as text.")
            report = "text"
        if profile is None:
            profile = bool(self.build_options.get("profile"))
        more = {"report": report, "report_period": report_period, "profile": profile}
        with self._writing_down(network, duration, namespace, **more) as names:
            if duration >= 0 and network.objects:  # to all else Brian2 has its own answer
                try:
                    prepared = self._prepared(network, duration, names, profile)
                except Untunable as reason:
                    self._give_up(str(reason))
                else:
                    return self._run(network, prepared, duration, _reporter(report), report_period)
            self._run_in_brian2(network, duration, report, report_period, names, profile)

    def _give_up(self, reason: str) -> None:
        if not self._fallback:
            message = f"The neurozoo device cannot run this network: {reason}."
            raise NotImplementedError(message) from None
        self._note_once(f"This network runs in Brian2's own runtime mode, because {reason}.")

    def _note_once(self, text: str) -> None:
        if text not in self._noted:
            self._noted.add(text)
            note(text)

    def _run_in_brian2(self, network: b2.Network, *arguments: object) -> None:
        """With Cython if it can be; with NumPy if a function has no code for that."""
        try:
            with self.compiling():
                return b2.Network.run.original_function(network, *arguments)
        except BrianObjectException as error:
            if not missing_function(error):
                raise
        return b2.Network.run.original_function(network, *arguments)

    def _prepared(
        self, network: b2.Network, duration: b2.Quantity, namespace: Namespace, profile: bool
    ) -> Running:
        t_start, t_stop = network.t, network.t + duration
        runners = network.sorted_objects
        network._clocks = {runner.clock for runner in runners}
        for clock in network._clocks:
            clock.set_interval(t_start, t_stop)
        options = Options(self._single_precision, self._threads, bool(profile))
        session, externals = self._sessions.prepared(self, network, runners, namespace, options)
        return Running(self, network, runners, session, externals, float(t_stop))

    def _run(
        self,
        network: b2.Network,
        running: Running,
        duration: b2.Quantity,
        reporter: Reporter | None,
        report_period: b2.Quantity,
    ) -> None:
        t_start, began = network.t, time.monotonic()
        # In Brian2's words, since the window of a monitor is read from its log.
        _log.debug(
            f"Simulating network '{network.name}' from time {t_start} to {t_start + duration}.",
            "run",
        )

        def tell() -> None:
            if reporter:
                elapsed = (time.monotonic() - began) * b2.second
                reporter(elapsed, running.share_done, t_start, duration)

        tell()
        limit = math.inf if self._maximum_run_time is None else float(self._maximum_run_time)
        running.go(tell, float(report_period) if reporter else math.inf, limit)
        self._last_run_time = time.monotonic() - began
        self._last_run_completed_fraction = running.share_done
        running.check()
        tell()
        running.finish()
        network._profiling_info = running.profile()
        if joined := running.joined():
            self._note_once(f"The engine runs some objects in one loop. In the profile, {joined}.")


def _reporter(report: str | Reporter | None) -> Reporter | None:
    if report is None or callable(report):
        return report
    if report in ("text", "stdout", "stderr"):
        return TextReport(sys.stderr if report == "stderr" else sys.stdout)
    kind = ValueError if isinstance(report, str) else TypeError
    raise kind(f"report must be 'text', 'stdout', 'stderr' or a function; got {report!r}.")


all_devices["neurozoo"] = Device()
