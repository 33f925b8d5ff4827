"""The networks of an analysis. Each is another with one state more or less."""

from collections import Counter
from collections.abc import Sequence

from ...network._network import Network, takes_all_coordinates, topology_of
from ...network._presets import ANY, DIFFUSE, PRESETS

Kinds = Sequence[str | float]  # each state's sign, or whatever stands in its place
_NAMES = {"+": "forward", "-": "backward", ANY: "run", 0: "pause", DIFFUSE: "diffuse"}
_MOST_LEVELS = 3  # of diffusion; more are not told apart


def _network_of(kinds: Kinds, all_coordinates: bool) -> Network:
    """A preset, if one has just these states."""
    for preset in map(Network.preset, PRESETS):
        has_them = list(preset.states.values()) == list(kinds)
        if has_them and takes_all_coordinates(preset) == all_coordinates:
            return preset
    seen: Counter[str] = Counter()
    states = {}
    for kind in kinds:
        name = "run" if kind == "+" and "-" not in kinds else _NAMES[kind]
        seen[name] += 1
        states[name if seen[name] == 1 else f"{name}{seen[name]}"] = kind
    return Network(states, all_coordinates=all_coordinates)


def preset_name(network: Network) -> str | None:
    return next((name for name in PRESETS if Network.preset(name) == network), None)


def has_runs(network: Network) -> bool:
    return bool(topology_of(network).moving.any())


def with_state(network: Network, kind: str) -> Network:
    """Runs come first, and diffusion last."""
    kinds = list(network.states.values())
    kinds = [*kinds, kind] if kind == DIFFUSE else [kind, *kinds]
    return _network_of(kinds, takes_all_coordinates(network))


def without_state(network: Network, kind: str | float) -> Network:
    kinds = [other for other in network.states.values() if other != kind]
    return _network_of(kinds, takes_all_coordinates(network))


def in_any_direction(network: Network) -> Network:
    """With one state for all its runs."""
    return _network_of([ANY, *(x for x in network.states.values() if x in (0, DIFFUSE))], True)


def diffusing(levels: int, all_coordinates: bool) -> Network:
    """Without runs, and with a D for each of so many states."""
    if levels == 1 and not all_coordinates:
        return _network_of([DIFFUSE], False)
    return _network_of([0, *[DIFFUSE] * (min(levels, _MOST_LEVELS) - 1)], all_coordinates)
