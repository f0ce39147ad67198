"""Compile the solvers' inner loops and the per-packet paths at install time."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

PACKAGES = "optimizer", "vnf_agent", "mininet_scripts"
# Fused multiply-adds would make a seed's result depend on the processor.
FLAGS = ["-std=c++17", "-O2", "-g0", "-ffp-contract=off"]


def files(packages: tuple[str, ...], *patterns: str) -> list[Path]:
    """Return the packages' files that fit one of the patterns."""
    return sorted(f for name in packages for glob in patterns for f in Path(name).rglob(glob))


def extension(source: Path) -> Extension:
    """Describe one module. It includes headers by their path from this folder."""
    # Imports point one way, and so do includes: to a package's own headers and earlier ones'.
    # The optimizer shares none.
    visible = PACKAGES[1 : PACKAGES.index(source.parts[0]) + 1] or (str(source.parent),)
    return Extension(
        ".".join(source.with_suffix("").parts),
        [str(source)],
        language="c++",
        include_dirs=["."],
        depends=[str(header) for header in files(visible, "*.h", "*.hpp")],
        extra_compile_args=FLAGS,
    )


setup(
    ext_modules=cythonize(list(map(extension, files(PACKAGES, "*.pyx"))), language_level=3),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
