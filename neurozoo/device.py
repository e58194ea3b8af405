"""The tuned engine as a Brian2 device. After this import, ``set_device("neurozoo")`` finds it.

Brian2 builds the network and holds its state, as in its runtime mode. Only ``run`` is ours.
"""

import sys
import time
from collections.abc import Callable, Mapping

import brian2 as b2
from brian2.core.base import BrianObjectException
from brian2.core.namespace import get_local_namespace
from brian2.core.network import TextReport
from brian2.devices.device import all_devices
from brian2.utils.logger import get_logger

from neurozoo.engine.live import LiveNetwork
from neurozoo.engine.tuned.capture import CapturingDevice, Untunable, missing_function
from neurozoo.errors import note, unknown
from neurozoo.parameters import whole_number

__all__: list[str] = []
_log = get_logger("brian2.core.network")
Reporter = Callable[[b2.Quantity, float, b2.Quantity, b2.Quantity], None]
_PRECISIONS = ("double", "single")
# Those of cpp_standalone, which have nothing to act on here.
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


class Device(CapturingDevice):
    """Runs networks on the tuned engine. `activate` takes the keywords of ``set_device``."""

    def __init__(self) -> None:
        super().__init__()
        self._single_precision, self._fallback, self._threads = False, True, 1
        self._noted: set[str] = set()
        self._last_run_time, self._last_run_completed_fraction = 0.0, 0.0

    def activate(self, build_on_run: bool = True, **options: object) -> None:
        known = ("threads", "precision", "fallback", "profile", *_STANDALONE_OPTIONS)
        for name in options.keys() - set(known):
            raise unknown("option of the device", name, known)
        precision = options.get("precision", "double")
        if precision not in _PRECISIONS:
            raise unknown("precision", precision, _PRECISIONS)
        threads = whole_number(options.get("threads", 1), "threads", at_least=1)
        _refuse_run_args(options)
        super().activate(build_on_run, **options)
        self._single_precision, self._threads = precision == "single", threads
        self._noted.clear()
        self._fallback = bool(options.get("fallback", True))

    def build(self, *arguments: object, **options: object) -> None:
        """Nothing is left to do: each ``run`` is carried out when it is called."""
        _refuse_run_args(options)

    def run(self, *arguments: object, **options: object) -> None:
        raise NotImplementedError(
            "The neurozoo device does not repeat a simulation with device.run(). Use store() and "
            "restore(), set the values, and call run() again: it will not compile again."
        )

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
        namespace: Mapping[str, object] | None = None,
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
        if duration >= 0 and network.objects:  # to all else Brian2 has its own answer
            try:
                if profile or (profile is None and self.build_options.get("profile")):
                    raise Untunable("profile=True times each object, and the engine fuses them")
                self._run(network, duration, _reporter(report), float(report_period), namespace)
                return
            except Untunable as reason:
                self._give_up(str(reason))
        self._run_in_brian2(network, duration, report, report_period, namespace, profile)

    def _give_up(self, reason: str) -> None:
        if not self._fallback:
            message = f"The neurozoo device cannot run this network: {reason}."
            raise NotImplementedError(message) from None
        if reason not in self._noted:
            self._noted.add(reason)
            note(f"This network runs in Brian2's own runtime mode, because {reason}.")

    def _run_in_brian2(self, network: b2.Network, *arguments: object) -> None:
        """With Cython if it can be; with NumPy if a function has no code for that."""
        try:
            self.compiles = True
            return b2.Network.run.original_function(network, *arguments)
        except BrianObjectException as error:
            if not missing_function(error):
                raise
        finally:
            self.compiles = False
        return b2.Network.run.original_function(network, *arguments)

    def _run(
        self,
        network: b2.Network,
        duration: b2.Quantity,
        reporter: Reporter | None,
        report_seconds: float,
        namespace: Mapping[str, object],
    ) -> None:
        t_start = network.t
        for clock in {runner.clock for runner in network.sorted_objects}:
            clock.set_interval(t_start, t_start + duration)
        blocks = self.capture(network, namespace)
        t_stop = float(t_start + duration)
        live = LiveNetwork(network, blocks, t_stop, self._single_precision, self._threads)
        # In Brian2's words, since the window of a monitor is read from its log.
        _log.debug(
            f"Simulating network '{network.name}' from time {t_start} to {t_start + duration}.",
            "run",
        )
        with live.started():
            began = reported = time.monotonic()

            def tell() -> None:
                if reporter:
                    reporter(
                        (time.monotonic() - began) * b2.second, live.share_done, t_start, duration
                    )

            tell()
            b2.Network._globally_running = True  # so that Ctrl-C stops it as it stops Brian2
            try:
                while not (live.has_ended or network._stopped or b2.Network._globally_stopped):
                    live.advance()
                    now = time.monotonic()
                    if self._maximum_run_time is not None and now - began > float(
                        self._maximum_run_time
                    ):
                        break
                    if reporter and not live.has_ended and now - reported > report_seconds:
                        live.synchronise()
                        tell()
                        reported = now
            finally:
                b2.Network._globally_running = False
            live.synchronise()
        self._last_run_time = time.monotonic() - began
        self._last_run_completed_fraction = live.share_done
        for runner in network.sorted_objects:
            if isinstance(runner, b2.Group):
                runner._check_for_invalid_states()
        tell()
        live.clear_events()
        network.after_run()
        network._profiling_info = None


def _reporter(report: str | Reporter | None) -> Reporter | None:
    if report is None or callable(report):
        return report
    if report in ("text", "stdout", "stderr"):
        return TextReport(sys.stderr if report == "stderr" else sys.stdout)
    kind = ValueError if isinstance(report, str) else TypeError
    raise kind(f"report must be 'text', 'stdout', 'stderr' or a function; got {report!r}.")


def _refuse_run_args(options: Mapping[str, object]) -> None:
    if options.get("run_args"):
        raise NotImplementedError(
            "The neurozoo device takes no run_args. Set the values before you call run()."
        )


all_devices["neurozoo"] = Device()
