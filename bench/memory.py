"""Peak memory, measured in a process of its own for each run."""

import json
import subprocess
import sys
from dataclasses import asdict
from pathlib import Path

import cases
import growth
from plan import Settings

STATUS = Path("/proc/self/status")  # not getrusage, whose peak is inherited from the parent


def peak(settings, name=""):
    """Megabytes that a new process needs for its imports and the run `name`, if any. None except on Linux."""
    if not STATUS.exists():
        return None
    return float(subprocess.check_output([sys.executable, __file__, json.dumps(asdict(settings)), name]))


def main(options, name):
    settings = Settings(**json.loads(options))
    for group in cases.rows(settings) + growth.series(settings):
        if run := group.runs().get(name):
            run.call(*run.inputs())
    kibibytes = STATUS.read_text().partition("VmHWM:")[2].split()[0]
    print(int(kibibytes) * 1024 / 1e6)


if __name__ == "__main__":
    main(*sys.argv[1:])
