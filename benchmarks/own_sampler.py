"""`nutpie.compile_pymc_model` of the full motor assay, with nothing of the model compiled, and in the next process."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "case_studies"))


def once() -> float:
    import numpy as np
    import nutpie
    from common import PLAIN
    from motors import FULL, PER_RUN

    import vjinfer as vj

    seen = FULL.record(300, np.random.default_rng(1))
    tracks = vj.Tracks.from_arrays(seen.positions, FULL.dt, censored=seen.censored)
    model = vj.build_model(tracks, "run_pause", **PLAIN | PER_RUN)
    vj.Process.example("cargo").log_likelihood(vj.Process.example("cargo").simulate(1, 5, 0.1))
    began = time.perf_counter()  # the likelihood has been compiled by now
    nutpie.compile_pymc_model(model)
    return time.perf_counter() - began


if __name__ == "__main__" and sys.argv[1:]:
    print(f"{sys.argv[1]}: {once():.0f} s")
elif __name__ == "__main__":
    with tempfile.TemporaryDirectory() as empty:
        caches = {"NUMBA_CACHE_DIR": empty, "PYTENSOR_FLAGS": f"base_compiledir={empty}"}
        for label in ("first", "again"):
            subprocess.run([sys.executable, __file__, label], env=os.environ | caches, check=True)
