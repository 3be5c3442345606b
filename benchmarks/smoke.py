"""Run each benchmark once at a tiny size, so that the code behind the docs' figures cannot rot.

python -m benchmarks.smoke DATA_FOLDER

Those that read real recordings are left out where that folder is absent.
"""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.sizing import SWITCH

# The longest come first. DATA is the folder of real recordings, and OUT an empty one.
COMMANDS = (
    "scale_rehearsal OUT 1",
    "ibl_rehearsal OUT",
    "cohort DATA OUT",
    "registration DATA/anatomy",
    "ladder intervals",
    "accuracy chain planning",
    "population DATA eeg",
    "population_tests --runs 1 signs bands",
    "real_accuracy DATA eeg",
    "real_validations DATA --only calcium --methods stitch",
    "sizes one_more_node",
    "speed signals",
    "arrows nulls",
    "contrast",
    "artefacts stationarity",
    "loadings DATA/steinmetz",
)


def succeeds(command: str, data: Path) -> bool:
    name, *words = command.split()
    if "DATA" in command and not data.is_dir():
        print(f"{command}: left out, as there is no {data}")
        return True
    started, environment = time.perf_counter(), os.environ | {SWITCH: "1", "OMP_NUM_THREADS": "1"}
    with TemporaryDirectory() as out:
        words = [out if word == "OUT" else word.replace("DATA", str(data)) for word in words]
        call = [sys.executable, "-m", f"benchmarks.{name}", *words]
        done = subprocess.run(call, env=environment, capture_output=True, text=True)
    worked = not done.returncode and bool(done.stdout.strip())
    print(f"{command}: {time.perf_counter() - started:.0f} s" if worked else f"{command} failed:\n{done.stderr}")
    return worked


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(lambda command: succeeds(command, Path(sys.argv[1])), COMMANDS))))
