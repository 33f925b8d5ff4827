"""What vjinfer is measured against: the paper's likelihood in JAX, and a Gaussian HMM."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from hmmlearn.hmm import GaussianHMM
from jax.scipy.special import erfc

import vjinfer as vj

jax.config.update("jax_enable_x64", True)


def one_switch(
    v: jax.Array, rate: jax.Array, jump: jax.Array, sigma: jax.Array, dy: jax.Array, dt: float
) -> jax.Array:
    """The summed log-likelihood of `dy` (track, step), for distinct velocities and rates.

    Tracks lie along the last axis so that XLA vectorises them, and each pair is evaluated once.
    """
    n, width = len(v), 2 * sigma  # sqrt(2) times the sd of an increment's noise
    offset = [(dy.T - v[i] * dt) / width for i in range(n)]
    entry = {
        (i, i): jnp.exp(-(offset[i] ** 2) - rate[i] * dt) / (width * np.sqrt(np.pi))
        for i in range(n)
    }
    for i, j in zip(*np.triu_indices(n, 1), strict=True):
        lean = (rate[j] - rate[i]) / (v[i] - v[j])
        half = lean * width / 2
        band = erfc(offset[i] + half) - erfc(offset[j] + half)
        shape = (
            lean
            / (2 * jnp.expm1((rate[j] - rate[i]) * dt))
            * jnp.exp(half * (2 * offset[j] + half))
            * band
        )
        for a, b in ((i, j), (j, i)):
            entry[a, b] = -jump[a, b] * jnp.expm1(-rate[a] * dt) * shape

    def advance(
        weights: list[jax.Array], frame: dict[tuple[int, int], jax.Array]
    ) -> tuple[list[jax.Array], jax.Array]:
        ahead = [sum(weights[i] * frame[i, j] for i in range(n)) for j in range(n)]
        return [x / sum(ahead) for x in ahead], sum(ahead)

    visits = jnp.linalg.solve(jump.T - jnp.eye(n) + 1, jnp.ones(n)) / rate
    first = [jnp.full(len(dy), share) for share in visits / visits.sum()]
    return jnp.log(jax.lax.scan(advance, first, entry)[1]).sum()


value_and_gradient = jax.jit(jax.value_and_grad(one_switch, argnums=range(4)))


def in_jax(
    function: Callable, process: vj.Process, dy: np.ndarray, dt: float
) -> Callable[[], float]:
    inputs = [
        jnp.asarray(x)
        for x in (process.velocities, process.rates, process.transitions, process.sigma, dy)
    ]
    return lambda: float(jax.block_until_ready(function(*inputs, dt))[0])


def in_hmmlearn(process: vj.Process, dy: np.ndarray, dt: float) -> Callable[[], float]:
    """The forward-backward pass of a Gaussian HMM with as many states."""
    n = len(process.states)
    model = GaussianHMM(n, implementation="scaling")
    model.n_features, model.startprob_ = 1, process.stationary
    model.transmat_ = np.eye(n) + dt * process.rates[:, None] * (process.transitions - np.eye(n))
    model.means_, model.covars_ = (
        dt * process.velocities[:, None],
        np.full((n, 1), 2 * process.sigma**2),
    )
    return lambda: model.score_samples(dy.reshape(-1, 1), [dy.shape[1]] * len(dy))[0]
