"""The container for tracks: their positions along a line, and any coordinates that those came from."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .. import _notebook
from .._arguments import option, positive, whole
from . import _given, _movie, _units
from ._coordinates import AXES, NO_COORDINATES, POSITION, Coordinates, usual_line
from ._origins import FRAME, TRACK_ID, Origins, among

MAX_GAP = 10_000  # frames

ONTO_MAIN_AXES = "Projected onto each track's main axis."
NET_FORWARD = (
    "Forward is each track's net displacement, so each was turned to gain ground; that biases short "
    "bidirectional tracks towards forward motion, which forward (--forward), direction or path avoids."
)


class TrackArrays(NamedTuple):
    """What other layers see of `Tracks`: all tracks, end to end."""

    times: np.ndarray  # (point,)
    positions: np.ndarray  # (point,)
    errors: np.ndarray  # (point,), or empty
    across: np.ndarray  # (point,), or empty
    coordinates: Coordinates
    starts: np.ndarray  # (track + 1,) each track's first point
    increments: np.ndarray  # (step,)
    intervals: np.ndarray  # (step,)
    offsets: np.ndarray  # (track + 1,) each track's first step
    track_of_step: np.ndarray  # (step,)
    frames: np.ndarray  # (track,) the frame interval
    file_intervals: np.ndarray  # (track,) that of its file; empty if all have `dt`
    is_censored: np.ndarray  # (track,)


@dataclass(frozen=True, eq=False, repr=False)
class Tracks:
    """Noisy positions along a line, for any number of tracks of any lengths.

    Tracks in a plane or in space also keep their x, y and z.

    Make one with `read_tracks` or `Tracks.from_arrays`. `tracks[i]`, a slice or a list of indices
    selects tracks.

    Attributes:
        names: One name for each track.
        conditions: One label for each track, or None.
        replicates: The cell, movie or day that each track comes from, or None.
        censored: For each track, whether it ended without the particle leaving; or None.
        dt: The frame interval; with uneven times, the median interval. Of files with different
            intervals it is the shortest, and the tracks of each keep their own.
        length_unit, time_unit: The units of the data, and so of all results.
        notes: All that was assumed, changed or left out in reading.
    """

    _times: np.ndarray  # (point,) all tracks, end to end
    _positions: np.ndarray
    _errors: np.ndarray  # (point,), or empty
    _starts: np.ndarray  # (track + 1,) each track's first point
    names: tuple[str, ...]
    dt: float
    length_unit: str = _units.UNSTATED
    time_unit: str = "s"
    conditions: tuple[str, ...] | None = None
    notes: tuple[str, ...] = ()
    replicates: tuple[str, ...] | None = None
    censored: tuple[bool, ...] | None = None
    _censoring_is_stated: bool = True  # or else it follows from the movie's last frame
    # (point,) the signed distance from the line, for tracks that were projected; or empty
    _across: np.ndarray = field(default_factory=lambda: np.empty(0))
    _coordinates: Coordinates = NO_COORDINATES
    _line_is_given: bool = False  # by the user, as a direction or a path
    # (track,) the frame interval of its file, where files differ in that; or empty
    _file_intervals: np.ndarray = field(default_factory=lambda: np.empty(0))
    _line_notes: tuple[str, ...] = ()  # how the position came from x, y and z; some are in `notes`
    _cautions: tuple[str, ...] = ()  # those of `notes` that are warnings
    _sources: tuple[str, ...] = ()  # each track's file, sheet or movie, where there are several
    # What its file says of each track, and of each point, as `_origins` lists it.
    _track_origins: Mapping[str, np.ndarray] = field(default_factory=dict)
    _point_origins: Mapping[str, np.ndarray] = field(default_factory=dict)

    def __post_init__(self) -> None:
        repeated = [name for name, count in Counter(self.names).items() if count > 1]
        if repeated:
            raise ValueError(f"Two tracks are named {repeated[0]!r}; give each its own name.")
        for bad, problem in (
            (~(self._intervals > 0), "times that do not increase; sort them and remove repeats"),
            (
                self._intervals > MAX_GAP * self._ticks[self._track_of_step],
                f"a gap of over {MAX_GAP:,} frames, the limit; split it there "
                "(in read_tracks, max_gap=N or --max-gap N)",
            ),
        ):
            if bad.any():
                name = self.names[self._track_of_step[bad.argmax()]]
                raise ValueError(f"Track {name!r} has {problem}.")

    @classmethod
    def from_arrays(
        cls,
        positions: Sequence[ArrayLike] | np.ndarray,
        dt: float | str | None = None,
        *,
        times: Sequence[ArrayLike] | None = None,
        errors: Sequence[ArrayLike] | None = None,
        names: Sequence[str] | None = None,
        conditions: Sequence[str] | None = None,
        length_unit: str = _units.UNSTATED,
        time_unit: str = "s",
        censored: Sequence[bool] | None = None,
        replicates: Sequence[str] | None = None,
    ) -> "Tracks":
        """Tracks from one array of positions each. NaN is a missed frame.

        An array has the shape (points,), or (points, 2) or (points, 3) for x, y and z. `position`
        is then the distance along each track's main axis, as from `read_tracks`.

        Give the frame interval `dt`, or `times` with one for each point. `errors`, likewise, are
        known localisation errors; they add to sigma in quadrature.

        `censored` marks the tracks that ended without the particle leaving. By default, if tracks
        start at different times, those that reach the latest time are. `replicates` names the
        cell, movie or day of each track.
        """
        if (dt is None) == (times is None):
            raise ValueError("Give either dt, the frame interval, or times for each track.")
        if dt is not None:
            dt = positive("dt", _units.time_in(_units.symbol(time_unit), "dt", dt))
        if len(positions) == 0:
            raise ValueError("There are no tracks; give a list with an array for each track.")
        per_track = {"times": times, "errors": errors, "names": names, "conditions": conditions}
        for label, values in (per_track | {"censored": censored, "replicates": replicates}).items():
            if values is not None and (
                not isinstance(values, Sized) or len(values) != len(positions)
            ):
                raise ValueError(f"{label} needs one entry for each of {len(positions)} tracks.")
        labels = tuple(map(str, range(len(positions)) if names is None else names))
        parts: list[np.ndarray] = []
        end = -np.inf
        for k, name in enumerate(labels):
            y = _given.points_of(name, positions[k], len(parts[0]) - 2 if parts else None)
            t = np.arange(len(y)) * (dt or 0) if times is None else np.asarray(times[k], float)
            e = np.zeros(len(y)) if errors is None else np.asarray(errors[k], float)
            parts.append(_given.recorded(name, t, e, y))
            end = max(end, np.nanmax(t))
        if dt is None:
            gaps = np.concatenate([np.diff(part[0]) for part in parts])
            dt = float(f"{np.median(gaps[gaps > 0]):.12g}") if (gaps > 0).any() else 1.0
        flags = None if censored is None else _given.flags_of(censored)
        first, last = np.array([part[0, [0, -1]] for part in parts]).T
        if flags is None and _movie.share_a_clock(first):
            flags = tuple(_movie.reach(last, end, dt).tolist())
        t, e, *axes = np.concatenate(parts, axis=1)
        tracks = cls(
            t,
            axes[0],
            np.empty(0) if errors is None else e,
            np.cumsum([0] + [part.shape[1] for part in parts]),
            labels,
            dt,
            _units.symbol(length_unit),
            _units.symbol(time_unit),
            None if conditions is None else tuple(map(str, conditions)),
            replicates=None if replicates is None else tuple(map(str, replicates)),
            censored=flags,
            _censoring_is_stated=censored is not None,
        )
        return tracks._placed(np.transpose(axes), AXES[: len(axes)])

    def to_dataframe(self) -> pd.DataFrame:
        """Columns track, time and position, then any of x, y, z, error, condition, replicate and censored.

        The last is left out where it only marks the tracks that reach the movie's last frame.
        """
        counts = np.diff(self._starts)
        table = pd.DataFrame(
            {
                "track": name_column(self, self._owners),
                "time": self._times,
                "position": self._positions,
                **self._coordinates.columns(),
            }
        )
        if len(self._errors):
            table["error"] = self._errors
        if self.conditions:
            table["condition"] = np.repeat(self.conditions, counts)
        if self.replicates:
            table["replicate"] = np.repeat(self.replicates, counts)
        if self.censored and self._censoring_is_stated:
            table["censored"] = np.repeat(self.censored, counts)
        table.attrs = {"length_unit": self.length_unit, "time_unit": self.time_unit}
        return table

    def thin(self, every: int) -> "Tracks":
        """Every `every`-th frame of each track, counted from its first. Missed frames count too.

        All tracks stay, even those left with one point.
        """
        if whole("every", every) == 1:
            return self
        keep = frame_numbers(self) % every == 0
        note = (
            f"Thinned to one frame in {every}, which keeps {keep.sum():,} of {len(keep):,} points."
        )
        counts = np.add.reduceat(keep.astype(int), self._starts[:-1])
        dt, *of_files = (float(f"{x * every:.12g}") for x in (self.dt, *self._file_intervals))
        return self._at(
            keep, counts, dt=dt, _file_intervals=np.array(of_files), notes=(*self.notes, note)
        )

    def _at(self, points: np.ndarray, counts: np.ndarray, **changes: Any) -> "Tracks":
        """Only these points, of which each track has `counts`."""
        return replace(
            self,
            _times=self._times[points],
            _positions=self._positions[points],
            _errors=self._errors[points] if len(self._errors) else self._errors,
            _across=self._across[points] if len(self._across) else self._across,
            _coordinates=self._coordinates.at(points),
            _point_origins=among(self._origins.points, points),
            _starts=np.cumsum([0, *counts]),
            **changes,
        )

    def __len__(self) -> int:
        return len(self.names)

    def __iter__(self) -> Iterator["Tracks"]:
        return (self[k] for k in range(len(self)))

    def __getitem__(self, index: int | slice | Sequence[int] | np.ndarray) -> "Tracks":
        chosen = np.atleast_1d(np.arange(len(self))[index])
        if not len(chosen):
            raise ValueError("The selection holds no tracks; choose at least one.")
        points = np.concatenate([np.arange(*self._starts[k : k + 2]) for k in chosen])
        return self._at(
            points,
            np.diff(self._starts)[chosen],
            **self._labels_of(chosen),
            names=tuple(self.names[k] for k in chosen),
            censored=self.censored and tuple(self.censored[k] for k in chosen),
        )

    def _labels_of(self, chosen: np.ndarray) -> dict[str, Any]:
        """The fields that say where these tracks come from, and at what frame intervals."""
        ticks = self._ticks[chosen]
        labels = {name: getattr(self, name) for name in ("conditions", "replicates", "_sources")}
        return {name: x and tuple(x[k] for k in chosen) for name, x in labels.items()} | {
            "dt": float(ticks.min()),
            "_file_intervals": ticks if np.ptp(ticks) else ticks[:0],
            "_track_origins": among(self._origins.tracks, chosen),
        }

    def __repr__(self) -> str:
        return (
            f"<Tracks: {len(self)} tracks, {len(self._times)} points, "
            f"dt = {self.dt:g} {self.time_unit}, in {self.length_unit}>"
        )

    def _repr_html_(self) -> str:
        from ._statistics import describe

        return _notebook.facts(describe(self)) + _notebook.bullets(self.notes)

    @cached_property
    def _offsets(self) -> np.ndarray:
        """(track + 1,) each track's first step."""
        return self._starts - np.arange(len(self._starts))

    @cached_property
    def _track_of_step(self) -> np.ndarray:
        return np.repeat(np.arange(len(self)), np.diff(self._offsets))

    @cached_property
    def _ticks(self) -> np.ndarray:
        """(track,) the frame interval of its file."""
        return self._file_intervals if len(self._file_intervals) else np.full(len(self), self.dt)

    @cached_property
    def _increments(self) -> np.ndarray:
        return self._steps_of(self._positions)

    def _steps_of(self, values: np.ndarray) -> np.ndarray:
        return np.delete(np.diff(values, axis=0), self._starts[1:-1] - 1, axis=0)

    @cached_property
    def _intervals(self) -> np.ndarray:
        """Whole numbers of frames are made exact, so that equal intervals share their kernel."""
        intervals, ticks = self._steps_of(self._times), self._ticks[self._track_of_step]
        on_clock = np.rint(intervals / ticks) * ticks
        return np.where(abs(intervals - on_clock) < 1e-8 * intervals, on_clock, intervals)

    @cached_property
    def _frames(self) -> np.ndarray:
        return _movie.own_frames(self._intervals, self._offsets, self._ticks)

    @cached_property
    def _owners(self) -> np.ndarray:
        """(point,) its track."""
        return np.repeat(np.arange(len(self)), np.diff(self._starts))

    @cached_property
    def _origins(self) -> Origins:
        """Where no file gave them, a track's id is its name, and frames count from a time of zero."""
        points = dict(self._point_origins)
        if FRAME not in points:
            points[FRAME] = np.rint(self._times / self._ticks[self._owners])
        return Origins({TRACK_ID: np.array(self.names), **self._track_origins}, points)

    @cached_property
    def _is_censored(self) -> np.ndarray:
        return np.array(self.censored or [False] * len(self), bool)

    def _on_a_line(self, positions: np.ndarray) -> "Tracks":
        """The same design at other positions, with no other coordinate."""
        return replace(self, _positions=positions, _across=np.empty(0), _coordinates=NO_COORDINATES)

    def _placed(self, points: np.ndarray, axes: str) -> "Tracks":
        """The same design at other points (point, axis)."""
        coordinates = Coordinates.of(points, axes, self._starts)
        if not coordinates.axes:
            return self._on_a_line(points[:, self._steps_of(points).any(axis=0).argmax()].copy())
        along, _, across = usual_line(coordinates.points, self._starts)
        placed = replace(self, _positions=along, _across=across, _coordinates=coordinates)
        return replace(placed, _line_notes=(ONTO_MAIN_AXES, NET_FORWARD))


def require_tracks(tracks: object) -> Tracks:
    if not isinstance(tracks, Tracks):
        raise TypeError(
            f"Expected Tracks, not {type(tracks).__name__}; "
            "use vjinfer.read_tracks or vjinfer.Tracks.from_arrays."
        )
    return tracks


def arrays_of(tracks: Tracks) -> TrackArrays:
    return TrackArrays(*(getattr(tracks, f"_{name}") for name in TrackArrays._fields))


def frame_numbers(tracks: Tracks) -> np.ndarray:
    """Shape (point,): counted from each track's first. Missed frames count too."""
    passed = np.rint(tracks._intervals / tracks._frames[tracks._track_of_step]).clip(1).astype(int)
    frames = np.cumsum(np.insert(passed, tracks._offsets[:-1], 0))
    return frames - np.repeat(frames[tracks._starts[:-1]], np.diff(tracks._starts))


def name_column(tracks: Tracks, indices: np.ndarray) -> pd.Categorical:
    """Tracks' names as a column that sorts and groups in the tracks' own order."""
    return pd.Categorical.from_codes(indices, list(tracks.names))


def censoring_is_stated(tracks: Tracks) -> bool:
    return tracks._censoring_is_stated


def cautions_of(tracks: Tracks, on_the_line: bool = True) -> tuple[str, ...]:
    """Those of its notes that tell of a guess, or of something that was left out or moved."""
    return tuple(x for x in tracks._cautions if on_the_line or x not in tracks._line_notes)


def treatments(tracks: Tracks, on_the_line: bool) -> list[str]:
    """All that was done to the tracks, as far as it bears on their position or on their coordinates."""
    line = tracks._line_notes
    return [note for note in tracks.notes if note not in line] + [*line] * on_the_line


def line_notes_of(tracks: Tracks) -> tuple[str, ...]:
    return tracks._line_notes


def line_is_given(tracks: Tracks) -> bool:
    return tracks._line_is_given


def owners_of(tracks: Tracks) -> np.ndarray:
    """Shape (point,): its track."""
    return tracks._owners


def origins_of(tracks: Tracks, with_defaults: bool = True) -> Origins:
    return (
        tracks._origins if with_defaults else Origins(tracks._track_origins, tracks._point_origins)
    )


def sources_of(tracks: Tracks) -> tuple[str, ...]:
    return tracks._sources


def movies_of(tracks: Tracks) -> dict[str, np.ndarray]:
    """The tracks of each movie. A file with several conditions or replicates holds a movie of each."""
    labels = replicate_labels(tracks) or tracks.conditions or [""] * len(tracks)
    pairs = list(zip(tracks._sources or [""] * len(tracks), labels, strict=True))
    in_source, members = Counter(source for source, _ in set(pairs)), dict[str, list[int]]()
    for k, (source, label) in enumerate(pairs):
        name = source if in_source[source] == 1 else f"{source}: {label}".removeprefix(": ")
        members.setdefault(name, []).append(k)
    return {name: np.array(x) for name, x in members.items()}


def replicate_labels(tracks: Tracks) -> list[str]:
    """Each track's replicate. One label under two conditions is two replicates."""
    if not (tracks.conditions and tracks.replicates):
        return list(tracks.replicates or ())
    return [f"{a}: {b}" for a, b in zip(tracks.conditions, tracks.replicates, strict=True)]


def points_on(tracks: Tracks, coordinates: str) -> np.ndarray:
    """Shape (point, axis), on the line too."""
    if coordinates == POSITION:
        return tracks._positions[:, None]
    return tracks._coordinates.on(coordinates)


def increments_on(tracks: Tracks, coordinates: str) -> np.ndarray:
    """Shape (step,) along the line, and (step, axis) on some axes."""
    if coordinates == POSITION:
        return tracks._increments
    if not set(coordinates) <= set(has := tracks._coordinates.axes):
        raise ValueError(
            f"coordinates is {coordinates!r}, but the tracks have {has or 'only a position'}; read "
            f"tracks that have them, or use {option('coordinates', has or POSITION)}."
        )
    return tracks._steps_of(tracks._coordinates.on(coordinates))


def have_same_steps(a: Tracks, b: Tracks, coordinates: str) -> bool:
    pairs = [increments_on(x, coordinates) for x in (a, b)], (a._intervals, b._intervals)
    return np.array_equal(a._offsets, b._offsets) and all(
        np.allclose(x, y, rtol=0, atol=1e-9 * abs(x).max()) for x, y in pairs
    )
