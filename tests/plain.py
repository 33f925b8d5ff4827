"""The verbs with every option of the model given, so that nothing is searched for and few forms are compiled.

A test's own options overrule these.
"""

from functools import partial

import vjinfer as vj
from case_studies.common import PLAIN as OPTIONS

FLAGS = (
    "--velocity per_state --diffusion shared --start stationary --polarity known --exposure 0 --classes "
    "--per-track --no-tails --no-outliers --no-stepping --no-two-stages --no-wander --no-detachment"
)

fit, build_model, default_priors, prior_predictive, calibrate = (
    partial(verb, **OPTIONS)
    for verb in (vj.fit, vj.build_model, vj.default_priors, vj.prior_predictive, vj.calibrate)
)
