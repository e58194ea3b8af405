"""Faults that releases have had, to put back and so to see that generated experiments find them."""

import dataclasses

from neurozoo.circuit.edits import Editor
from neurozoo.protocols import retuning
from neurozoo.runs import simulation


def drug_twice(patch=setattr):
    """A checkpoint holds a constant as it is under `Scale`, so a resumed run scales it again."""

    def checkpoint(workspace, segments, signals):
        if workspace.due(segments.step, segments.loop_seconds):
            state = segments.final()
            state = dataclasses.replace(state, variables=state.seen, shown={})
            workspace.save(state, segments.loop_seconds)

    patch(simulation, "_checkpoint", checkpoint)


def first_draw(patch=setattr):
    """A change of a parameter puts the model's first draw in the place of re-sampled values."""
    right = retuning._lines

    def lines(context, retune, node, moves, touched, own):
        return right(context, retune, node, moves, touched, context.variants.built.get)

    patch(retuning, "_lines", lines)


def taken_name(patch=setattr):
    """A current takes its names for itself, whether or not the user has them."""
    right = Editor.fresh

    def fresh(self, wanted):
        return wanted if wanted in ("I_injected", "own_drive") else right(self, wanted)

    patch(Editor, "fresh", fresh)


FAULTS = {fault.__name__: fault for fault in (drug_twice, first_draw, taken_name)}
