from brian2 import second
from tsodyks import tsodyks

import neurozoo

Tsodyks = neurozoo.from_brian2(tsodyks, inhibitory="I", drive="I_b", transient=1 * second)

if __name__ == "__main__":
    table = neurozoo.scan(Tsodyks, "delete", seed=1, neurons=range(10), duration=10 * second)
    print(table[["perturbation", "neuron", "n_bursts", "burst_change"]])
