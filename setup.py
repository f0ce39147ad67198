"""Compile the optimizer's inner loops at install time, so that no solve waits for a compiler."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

setup(
    ext_modules=cythonize(
        [
            Extension(
                ".".join(source.with_suffix("").parts),
                [str(source)],
                language="c++",
                # Fused multiply-adds would make a seed's result depend on the processor.
                extra_compile_args=["-O2", "-g0", "-ffp-contract=off"],
            )
            for source in sorted(Path("optimizer").rglob("*.pyx"))
        ],
        language_level=3,
    ),
    options={"build_ext": {"parallel": os.cpu_count()}},
)
