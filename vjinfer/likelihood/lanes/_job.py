"""The inputs and outputs of one evaluation of the likelihood, each declared once.

The table of addresses, the check of shapes, the Op's inputs and the simulator's all follow from
these records.
"""

from typing import Annotated, NamedTuple

import numpy as np
from numba.extending import register_jitable

from .._steps import Steps
from ..native._addresses import (
    SHAPE,
    Form,
    floats,
    forms,
    if_any,
    map_fields,
    optional,
    reader,
    shared_or_each,
    writer,
)
from ..native._compile import inline
from ..native._simd import Array

MAX_SWITCHES, CORRELATED, THREADS, SKIP_GRADIENT, _OPTIONS = range(5)  # fields of `options`
ANY_SWITCHES = 0
MOST_AXES = 3
OUTLIER_FREEDOM = 3.0  # of an outlier's Student t; the kernel's formulas hold for this value only


class Parameters(NamedTuple):
    """What the likelihood is differentiated in; also holds that gradient.

    A group is a set of tracks that move alike. A leading axis of length 1 is shared by all.
    """

    velocities: Annotated[Array, shared_or_each("group", "state")]
    rates: Annotated[Array, shared_or_each("group", "state")]
    transitions: Annotated[Array, shared_or_each("group", "state", "state")]
    sigma: Annotated[Array, shared_or_each("track")]
    diffusion: Annotated[Array, shared_or_each("group", "state")]
    # Of these two, all groups have a chance above zero, or none has.
    outliers: Annotated[Array, shared_or_each("group", "pair")]  # chance and scale
    # The chance that a point's error is wide, and how many times wider it then is.
    tails: Annotated[Array, shared_or_each("group", "pair")]
    # These two let tracks differ and still share their group's tables, which is far quicker than
    # a group for each. The first multiplies the group's displacements, and the second adds to them.
    stretch: Annotated[Array, shared_or_each("track")]
    own_diffusion: Annotated[Array, shared_or_each("track")]
    # The law of the state when the first exposure begins. Without rows, the stationary law.
    start: Annotated[Array, if_any("group", "state")]
    # The rates at which a track ends, bleaching included. Without rows, its length says nothing.
    off_rates: Annotated[Array, if_any("group", "state")]
    # A class is a state without velocity or links, which follows those of the network.
    # The fractions begin with the network's own, which can be too small to get by subtraction.
    class_fractions: Annotated[Array, shared_or_each("group", "network_or_class")]
    class_diffusion: Annotated[Array, shared_or_each("group", "class_")]
    class_off_rates: Annotated[Array, shared_or_each("group", "class_")]
    # How far a run's velocity lies from its state's, as a root mean square. Without rows, each state
    # has one velocity, on a line, and the next four say nothing.
    spreads: Annotated[Array, if_any("group", "state")]
    # The rate at which a run gives way to a new one in the same state.
    turning: Annotated[Array, if_any("group", "state")]
    # The correlation between the departures of successive runs from their states' velocities.
    memory: Annotated[Array, shared_or_each("group")]
    # The rate at which a run forgets its own departure while it lasts.
    wander: Annotated[Array, shared_or_each("group")]
    # In place of sigma on the last axis, if it has rows.
    sigma_z: Annotated[Array, if_any("track")]
    # If it has an entry, a state with a velocity owes its diffusion to steps. Only for runs with
    # their own velocity, on a line.
    stepping: Annotated[Array, optional("one")]
    # Not zero for a state that is the second stage of the one before it, and so keeps that one's draw.
    continues: Annotated[Array, optional("state")]
    # The chance that a track is not the mirror image of what the rest describes. Without rows, 1.
    # Compiled code does not read it: its callers mix the two images.
    forward: Annotated[Array, if_any("group")]


class Details(NamedTuple):
    """By-products. Those that are not wanted have size 0."""

    # Each step given its past.
    step_logp: Annotated[Array, optional("step")]
    # The filter's belief at each point, given the points up to it.
    beliefs: Annotated[Array, optional("point", "moment", "state_or_class")]
    # The log of each term of the kernel. Asking for it makes the filter keep best paths.
    scores: Annotated[Array, optional("step", "term", "state_or_class")]
    # Given the whole track: each state's chance at a point, and last an outlier's.
    smoothed: Annotated[Array, optional("point", "outcome")]
    # It comes with these means, each over the event of that state: of the true position less the
    # observed one on each axis; and where runs have their own velocity, of z on each axis and of |z|^2.
    means: Annotated[Array, optional("point", "mean", "state_or_class")]
    # The chance of each state before a step (rows), given that after it and the points up to there.
    origins: Annotated[Array, optional("step", "state_or_class", "state_or_class")]
    # Each state's log weight at a track's first point, and that which its end adds at the last.
    ends: Annotated[Array, optional("track", "pair", "state_or_class")]


class Job(NamedTuple):
    """Contiguous arrays, of which the outputs start as zeros."""

    parameters: Parameters
    steps: Steps
    options: Annotated[Array, Form("int64", ("option",))]
    # The gradient is that of the sum under these weights. Without them it is skipped.
    weights: Annotated[Array, optional("track")]
    logp: Annotated[Array, floats("track")]
    gradient: Parameters
    details: Details


class AxisLengths(NamedTuple):
    state: int
    class_: int
    network_or_class: int
    state_or_class: int
    group: int
    track: int
    edge: int
    step: int
    step_and_axis: int
    point: int
    term: int
    outcome: int
    one: int
    pair: int
    period: int
    moment: int
    mean: int
    option: int


write_job, read_job = writer(Job), reader(Job)
NO_DETAILS = Details(*(np.zeros((0,) * len(form.axes)) for _, form in forms(Details)))

_FORMS = forms(Job)
JOB_ROWS = len(_FORMS)
_RANKS = np.array([len(form.axes) for _, form in _FORMS])
_AXES = np.array(
    [np.resize([AxisLengths._fields.index(axis) for axis in form.axes], 3) for _, form in _FORMS]
)
_MAY_BE_EMPTY = np.array([0 in form.or_lengths for _, form in _FORMS])
_MAY_BE_SHARED = np.array([1 in form.or_lengths for _, form in _FORMS])


@inline
def shared_index(array: Array, index: int) -> int:
    """An index into a leading axis that may be shared."""
    return min(index, len(array) - 1)


@inline
def pair_of(values: Array, group: int) -> tuple[float, float]:
    """A group's chance and scale, of the outliers or of the tails."""
    return values[shared_index(values, group), 0], values[shared_index(values, group), 1]


@inline
def of_track(values: Array, track: int) -> float:
    return values[shared_index(values, track)]


@inline
def wants_gradient(job: Job) -> bool:
    return len(job.weights) > 0 and not job.options[SKIP_GRADIENT]


@inline
def wants_details(job: Job) -> bool:
    """Whether any by-product is wanted for which tracks must be swept whole."""
    step_logp, beliefs, scores, smoothed, _, origins, _ = job.details
    return max(len(step_logp), len(beliefs), len(scores), len(smoothed), len(origins)) > 0


@register_jitable
def is_per_run(p: Parameters) -> bool:
    return len(p.spreads) > 0


@register_jitable
def axis_lengths(p: Parameters, steps: Steps) -> AxisLengths:
    n, tracks, groups = max(p.velocities.shape[1], 1), len(steps.groups), 1
    for group in steps.groups:
        groups = max(groups, group + 1)
    count, classes = steps.offsets[-1] if len(steps.offsets) else 0, p.class_diffusion.shape[1]
    axes = steps.axes[0] if len(steps.axes) else 1
    moments, means = 3, 1
    if is_per_run(p):  # a log weight, two means for each axis, and three covariances for each sigma
        moments, means = 1 + 2 * axes + (6 if len(p.sigma_z) else 3), 2 * axes + 1
    return AxisLengths(
        state=n,
        class_=classes,
        network_or_class=1 + classes,
        state_or_class=n + classes,
        group=groups,
        track=tracks,
        edge=tracks + 1,
        step=count,
        step_and_axis=count * axes,
        point=count + tracks,
        term=n + classes + 2,
        outcome=n + classes + 1,
        one=1,
        pair=2,
        period=max(len(steps.periods), 1),
        moment=moments,
        mean=means,
        option=_OPTIONS,
    )


@register_jitable
def _zeros_like(array: Array) -> Array:
    return np.zeros(array.shape)


@register_jitable
def _flat(array: Array) -> Array:
    return np.ascontiguousarray(array).reshape(array.size)


@register_jitable
def new_job(p: Parameters, steps: Steps, options: Array, weights: Array, details: Details) -> Job:
    return Job(
        map_fields(np.ascontiguousarray, p),
        map_fields(_flat, steps),
        np.ascontiguousarray(options),
        np.ascontiguousarray(weights),
        np.zeros(len(steps.groups)),
        map_fields(_zeros_like, p),
        details,
    )


@register_jitable
def first_misfit(job: Job, table: Array) -> int:
    """The first row of the job's table with a wrong shape, or -1.

    Compiled code does no bounds checks, so nothing may reach it without passing this.
    """
    lengths = axis_lengths(job.parameters, job.steps)
    for row in range(JOB_ROWS):
        if table[row, SHAPE] == 0 and _MAY_BE_EMPTY[row]:
            continue
        for axis in range(_RANKS[row]):
            found = table[row, SHAPE + axis]
            shared = axis == 0 and found == 1 and _MAY_BE_SHARED[row]
            if found != lengths[_AXES[row, axis]] and not shared:
                return row
    return -1


def check_shapes(job: Job) -> None:
    """Refuse arrays that do not fit together, and name the first."""
    table = write_job(job)
    row = first_misfit(job, table)
    if row < 0:
        return
    name, form = _FORMS[row]
    lengths = axis_lengths(job.parameters, job.steps)
    found = tuple(table[row, SHAPE : SHAPE + len(form.axes)].tolist())
    wanted = tuple(int(getattr(lengths, axis)) for axis in form.axes)
    raise ValueError(
        f"{name} has shape {found}, which does not suit {lengths.state} states (the number of "
        f"velocities) and {lengths.track} tracks; give shape {wanted}."
    )
