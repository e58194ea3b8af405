"""Close the loop. Run it with --help for its options."""

import click
import numpy as np
from brian2 import second

from neurozoo import plotting, protocols, scripts, units


@scripts.protocol(duration="10s")
@click.option(
    "--do", type=click.Choice(["silence", "stimulate"]), default="silence", show_default=True
)
@click.option("--neurons", metavar="LIST", default="all", help="Whom it acts on.  [default: all]")
@click.option("--watch", metavar="LIST", default="all", help="Whose spikes count.  [default: all]")
@click.option(
    "--rate", metavar="RATE", default="20Hz", show_default=True, help="Of each, on average."
)
@click.option("--window", metavar="TIME", default="5ms", show_default=True)
@click.option("--latency", metavar="TIME", default="2ms", show_default=True)
@click.option("--length", metavar="TIME", default="30ms", show_default=True, help="Of one action.")
@click.option("--pause", metavar="TIME", default="0ms", show_default=True)
@click.option("--start", metavar="TIME", help="[default: 2s, or after the model's transient]")
def main(model, duration, do, neurons, watch, rate, window, latency, length, pause, start):
    """Silence neurons, or make them spike once, whenever a rate rises above a limit.

    Beside the control, a third run gets as many actions without feedback. They are shifted around
    the run by a random time, since at the very same times they would only repeat the closed loop.
    """
    start, chosen = scripts.start(model, start), scripts.neurons(model, neurons)
    length = units.positive_time(length, "--length")

    def action(at):
        if do == "stimulate":
            return protocols.ForceSpikes(chosen, at=at)
        return protocols.Silence(chosen, start=at, stop=at + length)

    condition = protocols.RateAbove(scripts.neurons(model, watch), rate, window=window)
    times = {"duration": length, "latency": latency, "pause": pause, "start": start}
    loop = protocols.When(condition, action(0 * second), **times)
    runs = {"control": model.run(start + duration), "feedback": model.run(start + duration, [loop])}
    given = runs["feedback"].stimuli.query("kind == 'feedback'")["start_s"].to_numpy()
    shift = np.random.default_rng(model.seed).uniform(0.25, 0.75) * float(duration)
    shifted = (
        start + (given - float(start) + shift) % float(duration - model.parameters.dt) * second
    )
    runs["without feedback"] = model.run(start + duration, [action(at) for at in shifted])

    table = scripts.compare(runs, start)
    print(f"Actions in each of the last two: {len(given)}")
    return table.assign(n_actions=[0, len(given), len(given)]), plotting.plot_runs(runs)


if __name__ == "__main__":
    main()
