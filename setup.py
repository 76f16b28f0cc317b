"""Build the compiled kernels; everything else is declared in pyproject.toml."""

import os
import sys
from glob import glob

from Cython.Build import cythonize
from setuptools import Extension, setup

# None of these flags changes a value or ties the build to this processor: they let
# the compiler vectorise the loops marked "omp simd", without an OpenMP runtime.
FLAGS = ["-O3", "-g0", "-fopenmp-simd", "-fno-math-errno", "-fno-trapping-math"]

# "tox -e checked" builds with bounds checks and the address sanitizer.
CHECKED = os.environ.get("ROBUSTTSA_CHECKED") == "1"
SANITIZER = ["-fsanitize=address", "-O1", "-g1"] if CHECKED else []

kernels = Extension(
    "robusttsa._kernels",
    ["robusttsa/_kernels.pyx"],
    include_dirs=["robusttsa/_kernel_src"],
    depends=sorted(glob("robusttsa/_kernel_src/*/*.*")),
    extra_compile_args=[] if sys.platform == "win32" else FLAGS + SANITIZER,
    extra_link_args=SANITIZER,
)

setup(
    ext_modules=cythonize(
        [kernels],
        build_dir="build/cython-checked" if CHECKED else "build/cython",
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "wraparound": False,
            "initializedcheck": CHECKED,
            "cdivision": True,
        },
    )
)
