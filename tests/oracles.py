"""Slow, plain computations that share no code with the package."""

import itertools

import numpy as np
from scipy import linalg, special, stats

import vjinfer as vj

LIKELIHOODS = list(itertools.product([1, 2, None], ["independent", "correlated"]))


def random_process(seed, n=None, diffusion=False):
    """A ring of states with random extra links, so always irreducible."""
    rng = np.random.default_rng(seed)
    n = n or int(rng.integers(2, 6))
    links = (np.roll(np.eye(n), 1, axis=1) + (rng.random((n, n)) < 0.5)) * (1 - np.eye(n))
    links *= rng.uniform(0.2, 1, (n, n))
    return vj.Process(
        rng.normal(0, 800, n),
        rng.lognormal(0.3, 0.8, n),
        links / links.sum(axis=1, keepdims=True),
        rng.uniform(20, 60),
        rng.uniform(0, 5000, n) * diffusion,
    )


def _graded_rule():
    """Gauss-Legendre on (0, 1), on panels that shrink towards both ends."""
    half = np.concatenate([[0], np.geomspace(1e-7, 0.05, 14), np.linspace(0.08, 0.5, 15)])
    edges = np.concatenate([half, 1 - half[-2::-1]])
    nodes, weights = np.polynomial.legendre.leggauss(10)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * (nodes + 1) / 2).ravel(), (widths * weights / 2).ravel()


def log_kernel(process, z, dt, max_switches=1):
    """log K_ij(z) for one or two switches without diffusion, by quadrature over dwell times."""
    a, leave, p = process.velocities * dt, process.rates * dt, process.transitions
    n, s, (u, w) = len(a), np.sqrt(2) * process.sigma, _graded_rule()
    out = np.full((n, n), -np.inf)
    out[np.diag_indices(n)] = stats.norm.logpdf(z, a, s) - leave

    def add(i, j, chance, log_weights, means):
        normal = stats.norm.logpdf(z, means, s)
        shape = special.logsumexp(log_weights + normal) - special.logsumexp(log_weights)
        out[i, j] = np.logaddexp(out[i, j], np.log(chance) + shape)

    for i, j in np.argwhere(p > 0):
        log_weights = np.log(w) - leave[i] * u - leave[j] * (1 - u)
        once, ever = leave[i] * np.exp(log_weights).sum(), -np.expm1(-leave[i])
        add(
            i,
            j,
            p[i, j] * (ever if max_switches == 1 else once),
            log_weights,
            a[i] * u + a[j] * (1 - u),
        )
        for k in np.flatnonzero(p[j]) if max_switches == 2 else ():
            shares = np.broadcast_arrays(u[:, None], np.outer(1 - u, u), np.outer(1 - u, 1 - u))
            path = [i, j, k]
            log_weights = np.log(np.outer(w * (1 - u), w)) - np.tensordot(leave[path], shares, 1)
            add(
                i,
                k,
                p[i, j] * p[j, k] * (ever - once),
                log_weights,
                np.tensordot(a[path], shares, 1),
            )
    return out


def enumerate_paths(process, increments, dt, max_switches=1):
    """Every path of states at the frames, and its joint log-density with independent noise."""
    kernels = [log_kernel(process, z, dt, max_switches) for z in increments]
    paths = np.array(list(itertools.product(range(len(process.rates)), repeat=len(kernels) + 1)))
    logp = np.log(process.stationary)[paths[:, 0]]
    return paths, logp + sum(k[paths[:, t], paths[:, t + 1]] for t, k in enumerate(kernels))


def telegraph_logpdf(process, z, dt):
    """One increment of a two-state process with any number of switches: Bessel functions."""
    (a, b), (p, q), law = process.velocities * dt, process.rates * dt, process.stationary
    u, w = _graded_rule()
    root, spread = 2 * np.sqrt(p * q * u * (1 - u)), 2 * dt * process.diffusion
    odd = (law[0] * p + law[1] * q) * special.ive(0, root)
    even = 2 * p * q * (law[0] * u + law[1] * (1 - u)) * special.ive(1, root) / root
    weights = np.append(np.log(w * (odd + even)) + root - p * u - q * (1 - u), np.log(law) - [p, q])
    u = np.append(u, [1, 0])
    sd = np.sqrt(2 * process.sigma**2 + spread[0] * u + spread[1] * (1 - u))
    return special.logsumexp(weights + stats.norm.logpdf(z, a * u + b * (1 - u), sd))


def grid_filter(process, tracks, dt):
    """Each track's exact log-likelihood with correlated noise; `tracks` is (track, step).

    The joint law of the state and the true position, measured from the last point, is carried
    whole on a periodic grid. The grid is fine because a long run pins the position sharply.
    """
    n, sigma, tracks = len(process.rates), process.sigma, np.asarray(tracks)
    length = np.ptp(process.velocities) * dt + 30 * sigma
    size = 2 ** int(np.ceil(np.log2(20 * length / sigma)))
    x, k = np.fft.fftfreq(size) * length, 2 * np.pi * np.fft.rfftfreq(size, length / size)
    generator = process.rates[:, None] * (process.transitions - np.eye(n))
    motion = -1j * np.outer(k, process.velocities) - np.outer(k**2, process.diffusion)
    spectra = linalg.expm(dt * (generator + motion[:, :, None] * np.eye(n)))
    noise = stats.norm.pdf(x, 0, sigma)
    belief = np.tile(np.outer(process.stationary, noise / noise.sum()), (len(tracks), 1, 1))
    total = np.zeros(len(tracks))
    for dy in tracks.T:
        moved = np.einsum("bik,kij->bjk", np.fft.rfft(belief), spectra)
        belief = np.fft.irfft(moved * np.exp(1j * np.outer(dy, k))[:, None]) * noise
        mass = belief.sum(axis=(1, 2))
        belief, total = belief / mass[:, None, None], total + np.log(mass)
    return total


def killed_generator(process):
    """Over the states and then the classes, with the off-rates and bleaching on the diagonal."""
    own = process.rates[:, None] * (process.transitions - np.eye(len(process.rates)))
    off = [*process.detachment_rates, *(c["detachment_rate"] for c in process.classes.values())]
    classes = np.zeros((len(process.classes),) * 2)
    return linalg.block_diag(own, classes) - np.diag(np.add(off, process.bleaching))


def landing_law(process):
    fractions = [c["fraction"] for c in process.classes.values()]
    return np.append((1 - sum(fractions)) * process.start, fractions)


def enumerate_assay(process, increments, dt, censored):
    """Every path of states and classes, and its joint log-density with the track's length.

    The noise is independent, and the kernel is a plain sum over a fine grid of frequencies.
    """
    generator, law = killed_generator(process), landing_law(process)
    still = np.zeros(len(process.classes))
    velocity = np.append(process.velocities, still)
    spread = [*process.diffusion, *(c.get("diffusion", 0) for c in process.classes.values())]
    k = np.linspace(-7, 7, 2001) / process.sigma
    motion = -1j * np.outer(k, velocity) - np.outer(k**2, spread)
    spectra = linalg.expm(dt * (generator + motion[:, :, None] * np.eye(len(law))))
    paths = np.array(list(itertools.product(range(len(law)), repeat=len(increments) + 1)))
    density = law[paths[:, 0]]
    for t, z in enumerate(increments):
        waves = np.exp(1j * k * z - (k * process.sigma) ** 2) * (k[1] - k[0]) / (2 * np.pi)
        density = density * np.tensordot(waves, spectra, 1).real[paths[:, t], paths[:, t + 1]]
    if not censored:
        density = density * (1 - linalg.expm(dt * generator).sum(axis=1))[paths[:, -1]]
    kept = law @ linalg.expm((process.shortest - 1) * dt * generator).sum(axis=1)
    return paths, np.log(density.clip(1e-300) / kept)


def blurred_logpdf(y, times, errors, velocity, diffusion, sigma, exposure):
    """One track without switches: Brownian motion with drift, averaged over each exposure."""
    clock = times - times[0] + exposure / 2
    covariance = 2 * diffusion * (np.minimum.outer(clock, clock) - np.eye(len(y)) * exposure / 6)
    steps = np.diff(np.eye(len(y)), axis=0)
    covariance = steps @ (covariance + np.diag(sigma**2 + errors**2)) @ steps.T
    return stats.multivariate_normal.logpdf(np.diff(y), velocity * np.diff(times), covariance)
