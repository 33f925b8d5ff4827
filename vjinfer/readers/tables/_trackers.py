"""The tables that trackers write, and how each is told by its header."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from ...tracks._units import PIXEL

_POSITION_XYZ = {"x": "positionx", "y": "positiony", "z": "positionz"}
_IMARIS = {"track": "trackid parent", "time": "birth", "frame": "time timeindex", "unit": "unit"}
_CELLPROFILER = {
    "track": "trackobjectslabel",
    "frame": "metadataframe metadatat imagenumber",
    **{axis: f"locationcenter{axis} areashapecenter{axis}" for axis in "xyz"},
}
_MINFLUX = {"track": "tid", "time": "tim", "valid": "vld", "final": "fnl", "iteration": "itr"}
_SPOTS = "TrackMate's Spots table, the one with POSITION_X and POSITION_T, or save its XML"


@dataclass(frozen=True)
class Format:
    name: str
    marks: str  # names that must all be present
    roles: Mapping[str, str] = field(default_factory=dict)  # where it departs from a plain table
    length_unit: str | None = None  # unless the header gives one
    extra_header_rows: int = 0
    doubts_clock: bool = False
    proofs: str = ""  # if the marks are common words: names of which the tracker writes one too
    has_radial_error: bool = False
    instead: str = ""  # what to export, if this table holds no positions
    never: str = ""  # names that look like a track's, and are none
    unlinked: str = ""  # why it has no tracks, if it lacks their column
    first_frame: int = 0
    # The cells of the row above its header that have a pixel in µm, and the frame interval in s.
    calibration: slice = field(default_factory=lambda: slice(0))
    no_track: str = "-1"  # the id of spots that are in none


PLAIN = Format("plain table", "")
FORMATS = (
    Format(
        "TrackMate spots",
        "trackid positionx positiont frame",
        {"time": "positiont", "visible": "trackvisible", **_POSITION_XYZ},
        extra_header_rows=3,
        doubts_clock=True,
    ),
    *(
        Format("Imaris", f"positionx unit {x}", _IMARIS, first_frame=1)
        for x in ("time", "timeindex", "birth", "frame", "t")
    ),
    Format("MTrackJ", "tid pid", {"track": "tid"}),
    Format(
        "ImageJ Manual Tracking",
        "trackn slicen",
        {"track": "trackn", "frame": "slicen"},
        PIXEL,
        first_frame=1,
    ),
    Format("Mosaic", "trajectory frame x y", {}, PIXEL, proofs="m0 npscore"),
    Format("trackpy", "particle frame x", {"track": "particle"}, PIXEL, proofs="mass ecc rawmass"),
    Format("pylake kymotracker", "trackindex coordinate"),
    Format(
        "FIESTA text",
        "frame xposition yposition distancetoorigin",
        {"error": "fiterrorofcenter", "along": "distancealongpath"},
        has_radial_error=True,
        first_frame=1,
    ),
    Format("KymoButler", "trackid time space", {"time": "", "frame": "time", "x": "space"}, PIXEL),
    Format("KymoToolBox", "kymonb x", {"track": "kymonb", "signed": "distance"}, PIXEL),
    Format("Icy", "t x y virtual", {"time": "", "frame": "t"}, PIXEL),
    Format("PALMTracer", "track plane centroidx", first_frame=1, calibration=slice(4, 6)),
    Format("MINFLUX table", "tid tim", _MINFLUX),
    Format("btrack", "id t x parent root", {"track": "id", "time": "", "frame": "t"}),
    Format(
        "CellProfiler",
        "imagenumber objectnumber",
        _CELLPROFILER,
        PIXEL,
        never="objectnumber numberobjectnumber",
        unlinked="ObjectNumber starts again in each image, and no TrackObjects_Label follows an object",
    ),
    Format(
        "SMAP",
        "xnm ynm frame",
        {"track": "trackid", "x": "xnm", "y": "ynm", "z": "znm"},
        "nm",
        unlinked="it has no track_id, which SMAP's own tracking adds",
        no_track="0",
    ),
    Format("a statistic of Imaris", "unit category", instead="its statistic Position"),
    Format("TrackMate's Tracks table", "trackid numberspots trackduration", instead=_SPOTS),
    Format("TrackMate's Tracks table", "trackid trackxlocation", instead=_SPOTS),
    Format("TrackMate's Edges table", "spotsourceid spottargetid", instead=_SPOTS),
    Format("TrackMate's Branches table", "npredecessors nsuccessors", instead=_SPOTS),
    Format(
        "MTrackJ's Tracks table", "tid points dur", instead="its Points table, or the .mdf file"
    ),
    PLAIN,
)


def format_of(names: set[str]) -> Format:
    return next(kind for kind in FORMATS if names.issuperset(kind.marks.split()))
