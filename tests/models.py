"""Models and their draws, as the package's own layers hold them."""

from tests import plain
from vjinfer.model._make_settings import make_settings
from vjinfer.model._structure import Structure
from vjinfer.network._network import as_network
from vjinfer.posterior._draws import Draws
from vjinfer.sampling._quantities import prior_draws


def structure_of(tracks, network, priors=None, **options):
    return Structure.of(
        tracks, as_network(network), make_settings(tracks, network, **options), priors
    )


def prior_of(tracks, network, priors=None, count=50, **options):
    dataset = prior_draws(plain.build_model(tracks, network, priors, **options), count, 1)
    return Draws(structure_of(tracks, network, priors, **options), tracks, dataset)
