"""What the tuned engine needs for a circuit, and not for other Brian2 networks."""

from neurozoo.engine.circuits.running import TunedSimulation, start

__all__ = ["TunedSimulation", "start"]
