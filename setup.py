"""Compile each vector kernel once for every instruction set that the target may have.

FDX_BUILD_ISA=avx2,portable builds those sets alone. FDX_BUILD_CHECKED=1 adds bounds checks and the sanitizers.
"""

import os
import sysconfig
import threading
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

KERNELS = Path("fdx/_kernels")
VECTOR_MODULES = ["one_asset", "two_asset", "forward"]
PLAIN_MODULES = ["fdx._kernels.search", "fdx._kernels.cpu", "fdx._kernels.binding", "fdx.capi"]
CHECKED = os.environ.get("FDX_BUILD_CHECKED") == "1"
BUILD = "build/checked" if CHECKED else "build"

INSTRUCTION_SETS = {"portable": []}
if sysconfig.get_platform().endswith("x86_64"):
    INSTRUCTION_SETS |= {"avx2": ["-mavx2", "-mfma"], "avx512": ["-mavx512f", "-mavx512dq", "-mfma"]}
if only := os.environ.get("FDX_BUILD_ISA"):
    if not set(only.split(",")) <= set(INSTRUCTION_SETS):
        raise SystemExit(f"FDX_BUILD_ISA is {only!r}, but this platform has {', '.join(INSTRUCTION_SETS)}")
    INSTRUCTION_SETS = {name: INSTRUCTION_SETS[name] for name in only.split(",")}

# Kernels fuse a multiply and an add only where they say so, which keeps results independent of the optimiser.
# They index a struct's fields as an array, which strict aliasing forbids, and Clang acts on that.
FLAGS = ["-ffp-contract=off", "-fno-strict-aliasing", "-fno-math-errno", "-Wno-unused-function", "-Wno-sign-compare"]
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


def compiled(name, source, flags=()):
    return Extension(
        name,
        [str(source)],
        include_dirs=[str(KERNELS / "numerics")],
        depends=["setup.py", *map(str, KERNELS.glob("numerics/*.h"))],
        extra_compile_args=[*FLAGS, *flags],
        extra_link_args=SANITIZERS,
    )


class Build(build_ext):
    """Translates one module while the C compiler works on others. An sdist so holds no generated C."""

    translating = threading.Lock()

    def build_extension(self, extension):
        with self.translating:
            folder = f"{BUILD}/generated/{extension.name}"
            (translated,) = cythonize(extension, build_dir=folder, compiler_directives=DIRECTIVES, quiet=True)
        extension.sources, extension.depends = translated.sources, translated.depends
        super().build_extension(extension)


extensions = [
    compiled(f"fdx._kernels.{name}_{isa}", KERNELS / f"{name}.pyx", flags)
    for name in VECTOR_MODULES
    for isa, flags in INSTRUCTION_SETS.items()
]
extensions += [compiled(name, name.replace(".", "/") + ".pyx") for name in PLAIN_MODULES]
setup(
    ext_modules=extensions,
    cmdclass={"build_ext": Build},
    options={"build": {"build_base": BUILD}, "build_ext": {"parallel": os.cpu_count()}},
)
