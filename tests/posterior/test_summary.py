"""Summaries of draws that cannot be summarised."""

import pytest

from vjinfer.posterior._summary import converged, summarise


def test_chains_that_never_moved_are_named_as_the_cause(kinesin_fit):
    stuck = kinesin_fit._draws.dataset.isel(chain=[0, 0], draw=[0] * 10)
    with pytest.raises(ValueError, match="never moved; raise target_accept"):
        summarise(stuck, kinesin_fit.tracks, 0.95, False)
    with pytest.raises(ValueError, match="never moved"):
        converged(stuck)
