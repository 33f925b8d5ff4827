"""Count packed and scalar floating-point instructions in the hot functions (x86-64)."""

import os
import re
import tempfile

with tempfile.TemporaryDirectory() as cache:
    os.environ["NUMBA_CACHE_DIR"] = cache  # code from a cache cannot be inspected
    from vjinfer.likelihood.lanes import _entry

    assembly = _entry.load()._library.get_asm_str()

print("512-bit registers:", "used" if "zmm" in assembly else "not used")
bodies = re.split(r"^(_ZN\w+):$", assembly, flags=re.MULTILINE)
for name in (
    "_sweep8_forward",
    "_sweep9_backward",
    "_bulk8evaluate",
    "_bulk12_add_pending",
    "_fourier8evaluate",
    "_fourier9pull_back",
    "11exponential",
):
    code = "".join(
        body for label, body in zip(bodies[1::2], bodies[2::2], strict=True) if name in label
    )
    packed, scalar = (
        len(re.findall(rf"\bv?(add|sub|mul|div|sqrt|fn?m\w+){kind}\b", code))
        for kind in ("pd", "sd")
    )
    print(f"{re.sub('[0-9]+', '.', name):22}{packed:5} packed {scalar:5} scalar")
