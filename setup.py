"""Build the kernels. Everything else is in pyproject.toml.

HAARLR_OPENMP=0 builds a serial package, and HAARLR_OPENMP=1 fails where OpenMP is missing.
HAARLR_SANITIZE=1 turns on bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer.
"""

import hashlib
import os
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError
from setuptools.modified import newer_group

SANITIZE = os.environ.get("HAARLR_SANITIZE") == "1"
SANITIZER_FLAGS = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if SANITIZE else []
GENERATED = Path("build", "sanitized" if SANITIZE else "cython")
SHARED = "haarlr._kernels._shared"  # Cython's memoryview code, compiled once for all the modules
# Builds with different settings must not reuse each other's files.
SETTINGS = [os.environ.get(name) for name in ("HAARLR_OPENMP", "HAARLR_SANITIZE", "CC", "CFLAGS", "LDFLAGS")]
BUILD = Path("build", hashlib.sha256(repr(SETTINGS).encode()).hexdigest()[:8])
LOOPS = sorted(map(str, Path("src/vector").rglob("*.[ch]")))
HEADERS = ["src/vector/loops.h", "src/runtime/threads.h"]

# No flag here reorders or fuses arithmetic, so a loop's vector body and its scalar tail give the same bits.
FLAGS = {
    "unix": ["-g0", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", *SANITIZER_FLAGS],
    "msvc": ["/std:c11", "/fp:precise"],
}
# GCC leaves the steps of a long formula in a row, each waiting for the last. These interleave two iterations.
GCC_TUNING = [
    "-funroll-loops",
    "--param=max-unroll-times=2",
    "--param=max-unrolled-insns=400",
    "--param=max-average-unrolled-insns=400",
    "-fschedule-insns",
    "-fsched-pressure",
    "-fno-loop-unroll-and-jam",
    "-fno-tree-loop-distribute-patterns",  # short copies stay inline
]
X86_FLAGS = {
    "unix": {
        "avx2": ["-mavx2", "-mfma", "-mtune=skylake"],
        "avx512": ["-march=skylake-avx512", "-mprefer-vector-width=512"],
    },
    "msvc": {"avx2": ["/arch:AVX2"], "avx512": ["/arch:AVX512"]},
}
# Flags to compile and to link with. The second pair is for Apple's Clang.
OPENMP_FLAGS = {
    "unix": [(["-fopenmp"], ["-fopenmp"]), (["-Xpreprocessor", "-fopenmp"], ["-lomp"])],
    "msvc": [(["/openmp"], [])],
}
OPENMP_PROBE = """
#include <omp.h>
#ifndef _OPENMP
#error
#endif
int main(void) { return omp_get_max_threads() < 1; }
"""
X86_PROBE = """
#if !(defined(__x86_64__) || defined(_M_X64)) || defined(__aarch64__)
#error
#endif
int main(void) { return 0; }
"""


class BuildKernels(build_ext):
    def build_extensions(self) -> None:
        kind = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        modules = {extension.name.rpartition(".")[2]: extension for extension in self.extensions}
        for extension in self.extensions:
            extension.extra_compile_args += (["-O2", "-Wno-unused-function"] if kind == "unix" else []) + FLAGS[kind]
            extension.extra_link_args += SANITIZER_FLAGS
        compile_flags, link_flags = self.openmp_flags(kind)
        modules["threads"].extra_compile_args += compile_flags
        modules["threads"].extra_link_args += link_flags

        targets: dict[str, list[str]] = {"baseline": []}
        if self.accepts(X86_PROBE, [], []):
            targets |= X86_FLAGS[kind]
            modules["vector"].define_macros.append(("HAARLR_X86", "1"))
        flags = (["-O3", "-fno-wrapv"] if kind == "unix" else []) + FLAGS[kind]
        if kind == "unix" and self.accepts("int main(void) { return 0; }", ["-Werror", *GCC_TUNING], []):
            flags += GCC_TUNING
        with ThreadPoolExecutor() as pool:
            objects = list(pool.map(lambda name: self.compile_loops(name, flags + targets[name]), targets))
        modules["vector"].extra_objects += objects
        modules["vector"].depends += objects
        self.parallel = self.parallel or True
        super().build_extensions()

    def compile_loops(self, name: str, flags: list[str]) -> str:
        """Compile the vector loops for one instruction set."""
        sources, folder = ["src/vector/loops.c"], str(Path(self.build_temp, name))
        target = self.compiler.object_filenames(sources, output_dir=folder)[0]
        if self.force or newer_group([*LOOPS, __file__], target):
            self.compiler.compile(sources, folder, [("INSTRUCTION_SET", name)], extra_postargs=flags)
        return target

    def openmp_flags(self, kind: str) -> tuple[list[str], list[str]]:
        wanted = os.environ.get("HAARLR_OPENMP")
        for flags in OPENMP_FLAGS[kind] if wanted != "0" else []:
            if self.accepts(OPENMP_PROBE, *flags):
                return flags
        if wanted == "1":
            raise CompileError("HAARLR_OPENMP=1 is set, but this compiler has no OpenMP")
        self.warn("building without OpenMP: haarlr will use one thread")
        return [], []

    def accepts(self, program: str, compile_flags: list[str], link_flags: list[str]) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(program)
            try:
                objects = self.compiler.compile([str(source)], folder, extra_postargs=compile_flags)
                link_flags = link_flags + os.environ.get("LDFLAGS", "").split()
                self.compiler.link_executable(objects, "probe", folder, extra_postargs=link_flags)
            except (CompileError, LinkError):
                return False
        return True


def module_name(source: Path) -> str:
    return "haarlr.capi" if source.stem == "capi" else f"haarlr._kernels.{source.parent.name}.{source.stem}"


# Cython looks for a module's .pxd under the module's own path.
for declaration in Path("src").glob("*/*.pxd"):
    folder = GENERATED / "haarlr" / "_kernels" / declaration.parent.name
    folder.mkdir(parents=True, exist_ok=True)
    shutil.copy2(declaration, folder)

setup(
    cmdclass={"build_ext": BuildKernels},
    options={"build": {"build_base": str(BUILD)}},
    ext_modules=cythonize(
        [
            Extension(module_name(source), [source.as_posix()], ["src"], depends=HEADERS)
            for source in sorted(Path("src").rglob("*.pyx"))
        ]
        + [Extension(SHARED, [(GENERATED / "_shared.c").as_posix()])],
        shared_utility_qualified_name=SHARED,
        build_dir=str(GENERATED),
        include_path=[str(GENERATED), "."],
        compiler_directives={
            "language_level": 3,
            "boundscheck": SANITIZE,
            "initializedcheck": SANITIZE,
            "wraparound": False,
            "cdivision": True,
            "freethreading_compatible": True,  # the kernels run without the GIL already
        },
    ),
)
