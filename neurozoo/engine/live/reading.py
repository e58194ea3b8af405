"""Read a program's inputs from Brian2's objects, in a way that counts as no access by Python."""

from collections.abc import Mapping

import brian2 as b2

from neurozoo.engine.live.watching import unwatched
from neurozoo.engine.tuned.manifest import Source
from neurozoo.engine.tuned.program import Program
from neurozoo.engine.tuned.symbols import Found


def value(found: Found, source: Source, periods: Mapping[object, int]) -> object:
    """What the input `source` takes from the object `found`."""
    match source["kind"]:
        case "array":
            return unwatched(found)
        case "constant":
            return found.get_value()
        case "size" if isinstance(found, b2.Synapses):  # whose len() would count as an access
            return len(unwatched(found.variables["_synaptic_pre"]))
        case "size":
            return len(found)
        case "start":
            return getattr(found, "start", 0)
        case "dt":
            return found.dt_
        case "period":
            return periods[found.id]
        case "table":
            return found.values, found.dt
    return found


def index_fault(program: Program, only_writable: bool = False) -> str:
    """The program trusts its indices. This says which is out of range, if one is."""
    pairs = [(i, array.size, f"{array.owner.name}.{array.name}") for array, i in program.indexed]
    if only_writable:
        pairs = [pair for pair in pairs if not pair[0].read_only]
    else:
        for selection in program.manifest["selections"].values():
            index = program.objects[selection["indices"]]
            pairs.append((index, len(index.owner.source), index.owner.source.name))
    for index, size, what in pairs:
        values = unwatched(index)
        if len(values) and not 0 <= values.min() <= values.max() < size:
            return f"{index.owner.name}.{index.name} holds an index beyond the {size} of {what}"
    return ""
