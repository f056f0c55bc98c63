"""Compile each vector kernel once for every instruction set that the target may have.

FDX_BUILD_ISA=avx2 builds that set alone. FDX_BUILD_CHECKED=1 adds bounds checks and the sanitizers.
"""

import os
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

KERNELS = Path("fdx/_kernels")
VECTOR_MODULES = ["one_asset", "two_asset"]
PLAIN_MODULES = ["fdx._kernels.search", "fdx._kernels.cpu", "fdx._kernels.binding"]
CHECKED = os.environ.get("FDX_BUILD_CHECKED") == "1"

INSTRUCTION_SETS = {"portable": []}
if sysconfig.get_platform().endswith("x86_64"):
    INSTRUCTION_SETS |= {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx512dq", "-mfma"]}
if only := os.environ.get("FDX_BUILD_ISA"):
    INSTRUCTION_SETS = {only: INSTRUCTION_SETS[only]}

# Kernels fuse a multiply and an add only where they say so, which keeps results independent of the optimiser.
FLAGS = ["-ffp-contract=off", "-fno-math-errno"]
SANITIZERS = ["-fsanitize=address,undefined", "-fno-sanitize-recover=undefined"] if CHECKED else []
FLAGS += ["-O1", "-g", "-UNDEBUG", "-DFDX_CHECKED", *SANITIZERS] if CHECKED else ["-O2", "-g0"]
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "auto_pickle": False,
}


def compiled(name, source, folder, flags=()):
    extension = Extension(
        name,
        [str(source)],
        include_dirs=[str(KERNELS), "fdx/include"],
        depends=[str(header) for header in Path("fdx").rglob("*.h")],
        extra_compile_args=[*FLAGS, *flags],
        extra_link_args=SANITIZERS,
    )
    folder = f"build/{'checked' if CHECKED else 'generated'}/{folder}"
    return cythonize(extension, build_dir=folder, compiler_directives=DIRECTIVES, quiet=True)


extensions = []
for name in PLAIN_MODULES:
    extensions += compiled(name, name.replace(".", "/") + ".pyx", "plain")
for isa, flags in INSTRUCTION_SETS.items():
    for name in VECTOR_MODULES:
        if (KERNELS / f"{name}.pyx").exists():
            extensions += compiled(f"fdx._kernels.{name}_{isa}", KERNELS / f"{name}.pyx", isa, flags)

setup(ext_modules=extensions, options={"build_ext": {"parallel": os.cpu_count()}})
