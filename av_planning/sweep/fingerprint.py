"""Digests that tell whether two runs were made from the same things."""

import hashlib
from functools import cache
from pathlib import Path


@cache
def code_digest() -> str:
    """Of the package's sources. The version number stays the same while they are edited."""
    root, digest = Path(__file__).parents[1], hashlib.sha256()
    for path in sorted(root.glob("*/**/*.py")):
        if path.relative_to(root).parts[0] != "msg":  # generated, and only in an installed copy
            digest.update(path.read_text(encoding="utf-8").encode())
    return digest.hexdigest()
