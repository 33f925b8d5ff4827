"""A rate of bleaching counts in whichever way it was given."""

import pytest

import vjinfer as vj

PRIOR = {"dist": "LogNormal", "mu": -3, "sigma": 0.2}
FIXED = {"per_track": [], "classes": [], "tails": False, "outliers": False}
QUICK = {"method": "laplace", "draws": 50, "seed": 1, "progressbar": False, "diffusion": "shared"}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("given", "said"),
    [
        ({"priors": {"bleaching": PRIOR}}, "was corrected for, with the prior LogNormal"),
        ({"bleaching": PRIOR}, "was corrected for, with the prior LogNormal"),
        ({"priors": {"bleaching": 0.05}}, "at a rate fixed at 0.05 per s"),
        ({"bleaching": 0}, "was taken to be absent"),
        ({}, "was not corrected for"),
    ],
)
def test_the_texts_and_the_trust_know_of_it(given, said):
    tracks = vj.Process.example("assay").simulate(30, 40, 0.1, seed=1)
    found = vj.analyse(
        tracks, "motor", network="constant", thin=1, filaments="none", **FIXED, **QUICK, **given
    )
    assert len({found.fit._draws.settings, found.fit._draws.settings}) == 1
    assert said in found.methods
    assert ("a lower limit" in found.summary().loc["processivity", "why"]) == (not given)
