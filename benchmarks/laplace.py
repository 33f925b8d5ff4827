"""method="laplace" against NUTS, on the simulated regimes of the validation study."""

import sys
from pathlib import Path

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "case_studies"))

from common import fit_plain
from validation import REGIMES, simulate_regime


def against_nuts(name: str) -> dict[str, float]:
    tracks, network = simulate_regime(name, 40), REGIMES[name][2]
    nuts, laplace = (
        fit_plain(tracks, network, method=method, seed=1, progressbar=False)
        for method in ("nuts", "laplace")
    )
    exact, found = nuts.summary(), laplace.summary()
    gradients = [fit.settings["gradient_evaluations"] for fit in (laplace, nuts)]
    off = ((found["mean"] - exact["mean"]) / exact["sd"]).abs()
    widths = 100 * (found["sd"] / exact["sd"] - 1).abs()
    return {
        "mean off (sd)": off.drop("diffusion").max(),
        "sd off (%)": widths.drop("diffusion").max(),
        "D's sd off (%)": widths["diffusion"],
        "warnings": len(laplace.warnings),
        "Pareto k": laplace.settings["pareto_k"],
        "gradients (%)": 100 * gradients[0] / gradients[1],
        "NUTS gradients": gradients[1],
        "Laplace (s)": laplace.settings["seconds"],
        "NUTS (s)": nuts.settings["seconds"],
    }


if __name__ == "__main__":
    print(pd.DataFrame({name: against_nuts(name) for name in REGIMES}).T.round(2).to_string())
