import numpy as np

from vjinfer.likelihood import _evaluate, _steps
from vjinfer.likelihood.per_state._decoding import filtered
from vjinfer.likelihood.per_state._smoothing import smooth
from vjinfer.posterior._paths import stays_of


def test_drawn_paths_visit_each_state_as_often_as_the_smoother_says():
    """With independent noise both are exact."""
    rng, options = np.random.default_rng(0), _evaluate.options(None, "independent")
    p = _evaluate.parameters([60, -40, 0], [1, 2, 0.5], (1 - np.eye(3)) / 2, 10.0, 20.0)
    steps = _steps.steps_of(rng.normal(0, 20, 9), 0.3, [], [0, 5, 5, 9])
    paths = np.array([filtered(p, steps, options, rng).path for _ in range(3000)])
    visits = (paths[..., None] == np.arange(3)).mean(axis=0)
    np.testing.assert_allclose(visits, smooth(p, steps, options)[:, :3], atol=0.035)


def test_stays_end_with_a_switch_or_with_their_track():
    steps = _steps.steps_of(np.zeros(6), [1, 2, 1, 1, 3, 1], [], [0, 4, 4, 6])
    stays = stays_of(np.array([0, 0, 1, 1, 1, 1, 1, 0, 0]), steps)
    assert stays.states.tolist() == [0, 1, 1, 1, 0]
    assert stays.durations.tolist() == [3, 2, 0, 3, 1]
    assert stays.ended.tolist() == [True, False, False, True, False]
