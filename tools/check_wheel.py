"""Check that an x86-64 Linux wheel holds what it should and needs no particular CPU: check_wheel.py WHEEL."""

import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from zipfile import ZipFile

ROOT = Path(__file__).parents[1]
DISPATCHED = re.compile(r"\.(arch_x86_64_v3|avx2)\b")  # how GCC names the clones that dispatch.h asks for
AVX_INSTRUCTION = re.compile(r":\tv\w+ .*%[xyz]mm")


def content_faults(names: list[str]) -> Iterator[str]:
    """The wheel holds every module, each kernel with its stub, py.typed, and nothing else."""
    found = {re.sub(r"\.cpython-[^/]*\.so$", ".so", name) for name in names if not name.endswith("/")}
    wanted = {
        ROOT / "ruincore/py.typed",
        ROOT / "ruincore/_kernels/_cyutility.so",
        *ROOT.glob("ruincore/**/*.py"),
    }
    wanted |= {
        kernel.with_suffix(end) for kernel in ROOT.glob("ruincore/**/*.pyx") for end in (".so", ".pyi")
    }
    expected = {path.relative_to(ROOT).as_posix() for path in wanted}
    yield from (f"{name} is missing" for name in sorted(expected - found))
    yield from (f"{name} does not belong" for name in sorted(found - expected) if ".dist-info/" not in name)


def instruction_faults(library: Path) -> Iterator[str]:
    """AVX appears only in functions that the loader picks for a CPU that has it."""
    listing = subprocess.check_output(["objdump", "--disassemble", "--no-show-raw-insn", library], text=True)
    for name, body in re.findall(r"^\w+ <(.+)>:\n((?:.+\n)*)", listing, re.MULTILINE):
        if AVX_INSTRUCTION.search(body) and not DISPATCHED.search(name):
            yield f"{library.name}: {name} needs AVX"
        if name == "set_fast_math":
            yield f"{library.name} changes the floating-point mode when it is loaded"


def main(path: str) -> int:
    with ZipFile(path) as wheel, tempfile.TemporaryDirectory() as folder:
        faults = list(content_faults(wheel.namelist()))
        wheel.extractall(folder)
        for library in Path(folder).rglob("*.so"):
            faults += instruction_faults(library)
    print("\n".join(faults) or f"{Path(path).name} is complete and needs no particular CPU")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
