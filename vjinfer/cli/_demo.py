"""The command `demo`: a simulated motor assay, analysed as a file of the user's would be."""

from argparse import Namespace
from dataclasses import replace

import numpy as np

from ..process._process import Process
from ..readers._read import read_tracks
from ..workflow._folder import write
from ..workflow.analysis._saving import FILES
from . import _inputs
from ._analyse import analyse_into, point_to_the_results
from ._outputs import results
from ._repeat import as_fitted, flags_for
from ._shell import command_line, path_word

_MOTORS, _MOST_STEPS, _DT = 200, 600, 0.1


def _truth() -> Process:
    """The example `assay`, with the motion of `kinesin` and motors that differ in speed."""
    kinesin = Process.example("kinesin")
    motion = {
        name: getattr(kinesin, name) for name in ("velocities", "rates", "sigma", "diffusion")
    }
    return replace(
        Process.example("assay"), **motion, velocity_spreads=np.array([120, 0]), memory=1
    )


def run(args: Namespace) -> None:
    truth, sampling = _truth(), {"seed": 1, **_inputs.sampling(args)}
    known = {
        "exposure": truth.exposure,
        "bleaching": 0,
        "shortest": truth.shortest,
        "filaments": "none",
    }
    with results(args, *FILES) as folder:
        simulated = truth.simulate(_MOTORS, _MOST_STEPS, _DT, sampling["seed"], length_unit="nm")
        name = folder.claim("tracks.csv")
        write(folder, {name: as_fitted(simulated)})
        file = path_word(folder.path / name)
        same = ["vjinfer", "analyse", file, "--assay", "motor", *flags_for(known)]
        print(f"These motors are simulated. Their analysis is that of:\n{command_line(same)}")
        print("The first run on a machine also compiles, for a few minutes.\n")
        tracks = read_tracks(folder.draft(name))
        command = analyse_into(folder, tracks, "motor", known | sampling)
    point_to_the_results(folder.path, command)
    print(
        f"The simulated truth: speed {truth.velocities[0]:g} nm/s, processivity "
        f"{truth.processivity:,.0f} nm, {truth.rates[0]:g} pauses per s, sigma {truth.sigma:g} nm."
    )
