import subprocess
import sys


def test_drawing_leaves_the_users_logging_alone():
    code = """
import logging, neurozoo
from brian2 import second
from neurozoo import plotting

plotting.plot_raster(neurozoo.Spikes([0], [1] * second, n_neurons=1, t_stop=2 * second))
print(logging.root.handlers, logging.root.level == logging.WARNING)
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.stdout == "[] True\n", done.stderr
