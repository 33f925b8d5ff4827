"""XML: TrackMate's saved model; and the lists of detections of its simple export, of Icy and of the ISBI challenge."""

from collections import Counter
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from ..._arguments import option
from ...tracks import _units
from ...tracks._origins import SPOT_ID, TRACK_ID
from .._spots import AXES, Options, Spots
from ..tables._flags import note_hidden
from ._branches import keeps_branches, note_branches

_LISTS = {
    "Tracks": "TrackMate tracks XML",
    "trackgroup": "Icy XML",
    "TrackContestISBI2012": "ISBI challenge XML",
}
_VIRTUAL = "2"  # Icy's type of a detection that it only predicted


def is_xml(text: str) -> bool:
    return text[:1000].lstrip().startswith("<")


def _values(node: Element, names: tuple[str, ...], where: str, options: Options) -> list[float]:
    """Numeric attributes. A missing z is 0."""
    values = []
    for name in names:
        text = node.get(name, "0" if name[-1] in "zZ" else "")
        try:
            value = float(text)
        except ValueError:
            value = np.inf
        if np.isinf(value) and options.bad_cells == "error":
            raise ValueError(
                f"{where}: {name}={text!r} is not a number; correct it, or leave such points out "
                f"with {option('bad_cells', 'skip')}."
            )
        values.append(value)
    return values if not np.isinf(values).any() else [np.nan] * len(names)


def _spots(
    name: str, table: pd.DataFrame, length: str | None, time: str | None, options: Options
) -> Spots:
    """Times that equal the frames are those of an image without calibration, if the user has another interval."""
    time_unit = _units.symbol(time or "")
    if time_unit == _units.FRAME:
        table = table.drop(columns="time", errors="ignore")
    length_unit = _units.symbol(length or "") or None
    return Spots(name, table, length_unit, time_unit or None, "spot", doubts_clock=bool(options.dt))


def _is_whole(track: str, particle: Element, options: Options) -> bool:
    """The simple export keeps one spot for each frame of a track that branches, but counts them all."""
    stated, listed = particle.get("nSpots", ""), len(particle.findall("detection"))
    if not stated.isdecimal() or int(stated) <= listed:
        return True
    if options.branches != "drop":
        raise ValueError(
            f"track '{track}' branches (splits or merges): it has {stated} spots, of which this export "
            f"mixes {listed} into one line. Leave such tracks out with {option('branches', 'drop')}. To "
            "split them instead, save TrackMate's full XML."
        )
    return False


def _listed(name: str, root: Element, options: Options) -> Spots:
    particles = [x for x in root.iter() if x.tag in ("particle", "track")]
    ids = [x.get("id", "") for x in particles]
    ids = ids if all(ids) and len(set(ids)) == len(ids) else list(map(str, range(len(ids))))
    branching = [k for k, x in zip(ids, particles, strict=True) if not _is_whole(k, x, options)]
    records = [
        (track, row, *_values(node, ("t", *AXES), f"track '{track}', spot {row}", options))
        for track, particle in zip(ids, particles, strict=True)
        if track not in branching
        for row, node in enumerate(particle.iter("detection"), 1)
        if node.get("type") != _VIRTUAL
    ]
    if branching and not records:
        raise ValueError(
            "all its tracks branch; save TrackMate's full XML, in which they can be split."
        )
    table = pd.DataFrame(records, columns=["track", "row", "frame", "x", "y", "z"])
    if root.get("frameInterval"):
        (interval,) = _values(root, ("frameInterval",), "its root", options)
        if interval > 0:
            table["time"] = table["frame"] * interval
    length = root.get("spaceUnits") if root.tag == "Tracks" else _units.PIXEL
    spots = _spots(name, table, length, root.get("timeUnits"), options)
    if virtual := len(root.findall(f".//detection[@type='{_VIRTUAL}']")):
        spots.cautions.append(f"Left out {virtual:,} virtual detections, as missed frames.")
    note_branches(spots, branching, options.branches)
    return spots


def _pieces(edges: list[tuple[str, str]]) -> list[list[str]]:
    """The unbranched runs of spots, given edges that point forward in time."""
    leaving, arriving = Counter(a for a, _ in edges), Counter(b for _, b in edges)
    following = {a: b for a, b in edges if leaving[a] == 1 and arriving[b] == 1}
    inner, pieces = set(following.values()), []
    for spot in dict.fromkeys(spot for edge in edges for spot in edge):
        if spot not in inner:
            pieces.append([spot])
            while pieces[-1][-1] in following:
                pieces[-1].append(following[pieces[-1][-1]])
    return pieces


def _model(model: Element, options: Options) -> Spots:
    nodes = {node.get("ID", ""): node for node in model.iterfind("AllSpots/SpotsInFrame/Spot")}
    fields = ("FRAME", "POSITION_T", "POSITION_X", "POSITION_Y", "POSITION_Z")
    tracks, listed = model.findall("AllTracks/Track"), model.find("FilteredTracks")
    passing = None if listed is None or options.all_tracks else {n.get("TRACK_ID") for n in listed}
    records, linked, hidden, branching = [], set(), 0, []
    for track in tracks:
        name = track.get("TRACK_ID", "")
        edges = [
            (e.get("SPOT_SOURCE_ID", ""), e.get("SPOT_TARGET_ID", "")) for e in track.iter("Edge")
        ]
        members = {spot for edge in edges for spot in edge}
        linked |= members
        if passing is not None and name not in passing:
            hidden += 1
            continue
        if absent := members - nodes.keys():
            raise ValueError(
                f"track {name!r} links to spot {min(absent)}, which is missing; save it again."
            )
        values = {
            s: _values(nodes[s], fields, f"track {name!r}, spot {s}", options) for s in members
        }
        ordered = {(b, a) if values[a][0] > values[b][0] else (a, b) for a, b in edges}
        pieces = _pieces(sorted(ordered, key=lambda edge: (values[edge[0]][0], edge)))
        if len(pieces) > 1:
            fork = pieces[0][-1]
            branching.append(name)
            problem = f"track {name!r} branches (splits or merges) at spot {fork}, frame {values[fork][0]:g}"
            if not keeps_branches(problem, options.branches):
                continue
        for number, piece in enumerate(pieces, 1):
            label = f"{name}.{number}" if len(pieces) > 1 else name
            records += [(label, name, spot, *values[spot]) for spot in piece]
    records += [("", "", spot, *[np.nan] * 5) for spot in nodes.keys() - linked]
    table = pd.DataFrame(records, columns=["track", TRACK_ID, "row", "frame", "time", *AXES])
    table[SPOT_ID] = table["row"]
    spots = _spots(
        "TrackMate model XML", table, model.get("spatialunits"), model.get("timeunits"), options
    )
    note_hidden(spots, hidden, len(tracks))
    note_branches(spots, branching, options.branches)
    return spots


def read_xml(text: str, options: Options) -> Spots:
    try:
        root = ElementTree.fromstring(text.lstrip())
    except DefusedXmlException:
        raise ValueError(
            "it declares XML entities, which are not expanded; save it from TrackMate."
        ) from None
    except ParseError as error:
        raise ValueError(f"it is not well-formed XML ({error}); save it again.") from None
    for mark, name in _LISTS.items():
        if next(root.iter(mark), None) is not None and root.tag != "TrackMate":
            return _listed(name, root, options)
    if root.tag == "TrackMate" and (model := root.find("Model")) is not None:
        spots, image = _model(model, options), root.find("Settings/ImageData")
        if image is not None and image.get("pixelwidth") == image.get("pixelheight"):
            pixel, depth = (float(image.get(x, "nan")) for x in ("pixelwidth", "voxeldepth"))
            spots.voxel = pixel, depth
        return spots
    raise ValueError(
        f"its root <{root.tag}> holds no TrackMate or Icy tracks; export the tracks as CSV."
    )
