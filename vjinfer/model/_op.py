"""The track likelihood as a PyTensor Op.

An Op belongs to one family, by name. Inputs are the fields of `Parameters`, then those of `Steps`
with flat increments, then the options. The gradient is a second Op that also takes weights and yields
the value too, and a rewrite drops the first wherever both appear.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from numba.extending import register_jitable
from pytensor.compile import optdb
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.fg import FunctionGraph
from pytensor.graph.op import Op
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import numba_njit, register_funcify_default_op_cache_key
from pytensor.tensor import TensorVariable

from ..likelihood._steps import Steps
from ..likelihood.lanes import _entry
from ..likelihood.lanes._entry import run_at
from ..likelihood.lanes._job import NO_DETAILS, Job, Parameters, new_job
from ..likelihood.native._addresses import forms
from ._compat import DifferentiableOp

_OF_JOB = dict(forms(Job))
INPUTS = dict(forms(Parameters) + forms(Steps)) | {"options": _OF_JOB["options"]}
_GRADIENT_INPUTS = INPUTS | {"weights": _OF_JOB["weights"]}
_PLACE = {name: place for place, name in enumerate(_GRADIENT_INPUTS)}
_STEPS, _OPTIONS, _WEIGHTS = len(Parameters._fields), _PLACE["options"], _PLACE["weights"]

Shapes = Sequence[tuple[TensorVariable, ...]]
Cells = list[list[np.ndarray]]


def _typed(inputs: Sequence[TensorVariable]) -> list[TensorVariable]:
    pairs = zip(inputs, _GRADIENT_INPUTS.values(), strict=False)
    return [pt.as_tensor_variable(x).astype(form.dtype) for x, form in pairs]


def _per_track(inputs: Sequence[TensorVariable]) -> TensorVariable:
    return pt.tensor(dtype="float64", shape=inputs[_PLACE["groups"]].type.shape)


@register_jitable
def _job(inputs: Sequence[np.ndarray]) -> Job:
    p, steps = Parameters(*inputs[:_STEPS]), Steps(*inputs[_STEPS:_OPTIONS])
    return new_job(p, steps, inputs[_OPTIONS], inputs[_WEIGHTS], NO_DETAILS)


def _evaluate(family: str, *inputs: np.ndarray) -> tuple[np.ndarray, ...]:
    _entry.run(family, job := _job(inputs))
    return job.logp, *job.gradient


class LogLikelihoodGradient(Op):
    """Each track's log-density, and the gradient of their sum under the weights in the last input."""

    __props__ = ("family",)

    def __init__(self, family: str) -> None:
        self.family = family

    def make_node(self, *inputs: TensorVariable) -> Apply:
        typed = _typed(inputs)
        return Apply(self, typed, [_per_track(typed), *(x.type() for x in typed[:_STEPS])])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Cells) -> None:
        for cell, value in zip(outputs, _evaluate(self.family, *inputs), strict=True):
            cell[0] = value

    def infer_shape(self, *args: Shapes) -> Shapes:
        shapes = args[-1]
        return [shapes[_PLACE["groups"]], *shapes[:_STEPS]]


class LogLikelihood(DifferentiableOp):
    """Each track's log-density; -inf where its parameters are invalid."""

    __props__ = ("family",)

    def __init__(self, family: str) -> None:
        self.family = family

    def make_node(self, *inputs: TensorVariable) -> Apply:
        typed = _typed(inputs)
        return Apply(self, typed, [_per_track(typed)])

    def perform(self, node: Apply, inputs: Sequence[np.ndarray], outputs: Cells) -> None:
        outputs[0][0] = _evaluate(self.family, *inputs, np.empty(0))[0]

    def infer_shape(self, *args: Shapes) -> Shapes:
        return [args[-1][_PLACE["groups"]]]

    def connection_pattern(self, node: Apply) -> list[list[bool]]:
        return [[form.dtype == "float64"] for form in INPUTS.values()]

    def pullback(
        self,
        inputs: Sequence[TensorVariable],
        outputs: Sequence[TensorVariable],
        cotangents: Sequence[TensorVariable],
    ) -> list[Variable]:
        _, *slopes = LogLikelihoodGradient(self.family)(*inputs, cotangents[0])
        for place in range(_STEPS, len(inputs)):
            if inputs[place].dtype == "float64":
                slopes.append(grad_not_implemented(self, place, inputs[place]))
            else:
                slopes.append(DisconnectedType()())
        return slopes


@node_rewriter([LogLikelihood])
def _share_the_forward_pass(fgraph: FunctionGraph, node: Apply) -> list[Variable] | None:
    for client, _ in fgraph.clients[node.inputs[0]]:
        twin = isinstance(client.op, LogLikelihoodGradient) and client.inputs[:-1] == node.inputs
        if twin and node.outputs[0] not in ancestors(client.inputs[-1:]):
            return client.outputs[:1]
    return None


# After the second merge, by when shapes no longer tie the weights to the value; before fusion.
optdb.register("vjinfer_share_forward", in2out(_share_the_forward_pass), "fast_run", position=48.7)


# The salt ties PyTensor's cache to the layout of the address table that these functions fill in.
@register_funcify_default_op_cache_key(LogLikelihoodGradient)
def _compile_gradient(op: Op, **kwargs: Any) -> tuple[Callable, int]:
    address = _entry.address_of(op.family)

    @numba_njit
    def evaluate(*inputs: np.ndarray) -> tuple[np.ndarray, ...]:
        job = _job(inputs)
        run_at(address(), job)
        return (job.logp,) + job.gradient[:]  # noqa: RUF005

    return evaluate, _entry.fingerprint(op.family)


@register_funcify_default_op_cache_key(LogLikelihood)
def _compile_value(op: Op, **kwargs: Any) -> tuple[Callable, int]:
    evaluate, salt = _compile_gradient(op)

    @numba_njit
    def log_likelihood(*inputs: np.ndarray) -> np.ndarray:
        return evaluate(*inputs, np.empty(0))[0]

    return log_likelihood, salt
