"""TrackMate's two XML forms: the simple export of tracks, and the saved model."""

from collections import Counter
from xml.etree.ElementTree import Element, ParseError

import numpy as np
import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from ..._arguments import option
from ...tracks import _units
from ...tracks._origins import SPOT_ID, TRACK_ID
from .._spots import AXES, Options, Spots
from ._branches import keeps_branches, note_branches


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


def _spots(name: str, table: pd.DataFrame, length: str | None, time: str | None) -> Spots:
    time_unit = _units.symbol(time or "")
    if time_unit == _units.FRAME:
        table = table.drop(columns="time", errors="ignore")
    return Spots(name, table, _units.symbol(length or "") or None, time_unit or None, "spot")


def _is_whole(track: int, particle: Element, options: Options) -> bool:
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


def _simple(root: Element, options: Options) -> Spots:
    particles = dict(enumerate(root.iter("particle")))
    branching = [k for k, particle in particles.items() if not _is_whole(k, particle, options)]
    records = [
        (
            str(track),
            row,
            *_values(node, ("t", "x", "y", "z"), f"track '{track}', spot {row}", options),
        )
        for track, particle in particles.items()
        if track not in branching
        for row, node in enumerate(particle.iter("detection"), 1)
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
    spots = _spots("TrackMate tracks XML", table, root.get("spaceUnits"), root.get("timeUnits"))
    note_branches(spots, list(map(str, branching)), options.branches)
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
    spots = _spots("TrackMate model XML", table, model.get("spatialunits"), model.get("timeunits"))
    if hidden:
        spots.cautions.append(
            f"Left out {hidden} of {len(tracks)} tracks that TrackMate's own filter hides; "
            "all_tracks=True (--all-tracks) reads them."
        )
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
    if root.tag == "Tracks":
        return _simple(root, options)
    if root.tag == "TrackMate" and (model := root.find("Model")) is not None:
        spots, image = _model(model, options), root.find("Settings/ImageData")
        if image is not None and image.get("pixelwidth") == image.get("pixelheight"):
            pixel, depth = (float(image.get(x, "nan")) for x in ("pixelwidth", "voxeldepth"))
            spots.voxel = pixel, depth
        return spots
    raise ValueError(f"its root <{root.tag}> holds no TrackMate tracks; export the tracks as CSV.")
