"""The wall-clock time of two whole commands, here and in another checkout, one after the other.

python benchmarks/commands.py OTHER_CHECKOUT EEGMMIDB_FOLDER
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parents[1]


def seconds(checkout: Path, arguments: list[str]) -> float:
    with tempfile.TemporaryDirectory() as folder:
        command, start = [sys.executable, "-m", "xaibench", *arguments, "out=out"], time.perf_counter()
        environment = os.environ | {"PYTHONPATH": str(checkout.resolve())}
        done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"{arguments[0]} failed in {checkout}: {done.stderr[-500:]}")
        return time.perf_counter() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("other", type=Path, help="a checkout of the release to compare with")
    parser.add_argument("data", type=Path, help="one subject's EDF files of motor imagery")
    given = parser.parse_args()
    if not (given.other / "xaibench/__main__.py").is_file():
        parser.error(f"{given.other} is not a checkout of xaibench.")
    audit = [f"data={given.data.resolve()}/*.edf", "events={left:T1,right:T2}", "tmin=0", "tmax=1"]
    commands = {"`xaibench run model=eegnet`": ["run", "model=eegnet"], "The audit": ["audit", *audit]}
    for checkout in (given.other, HERE):  # builds the head model, which is then cached
        seconds(checkout, ["simulate", "n_per_class=2"])
    print("| Seconds | The other | This one | Share |\n|---|--:|--:|--:|")
    for label, arguments in commands.items():
        theirs, ours = seconds(given.other, arguments), seconds(HERE, arguments)
        print(f"| {label} | {theirs:.0f} | {ours:.0f} | {ours / theirs:.2f} |", flush=True)


if __name__ == "__main__":
    main()
