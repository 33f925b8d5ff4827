"""What tells one state of vjinfer's code from another, which its version number does not."""

import hashlib
from pathlib import Path


def _digest(package: Path) -> str:
    """The same on any system, and wherever the package is installed."""
    sources = {path.relative_to(package).as_posix(): path for path in package.rglob("*.py")}
    digest = hashlib.sha256()
    for name in sorted(sources):
        digest.update(name.encode() + sources[name].read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


CODE = _digest(Path(__file__).parent)
