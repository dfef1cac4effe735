"""Peak memory and processor time of an audit of many subjects, each 64 channels × 30 minutes at 250 Hz.

python benchmarks/memory.py [SUBJECTS...]      # 10 and 100 by default; 100 take 18 GB of XAIBENCH_CACHE

A 2 s trial every 4 s, five folds. Training and explaining are cut short, to save time.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import mne
import numpy as np

SFREQ, SECONDS = 250, 1800
NAMES = mne.channels.make_standard_montage("biosemi64").ch_names
AUDIT = ["events=[1,2]", "tmin=0", "tmax=2", "training.max_steps=20", "training.min_steps=1", "n_explain=32"]


def write_subjects(folder: Path, n_subjects: int) -> None:
    """BrainVision files of noise. Subjects link to the same samples and name the channels in another order,
    since plain copies would be refused."""
    generator = np.random.default_rng(0)
    for number in range(n_subjects):
        name, (source, turn) = f"sub-{number:03}", divmod(number, len(NAMES))
        samples = folder / f"{name}.eeg"
        if turn:
            samples.hardlink_to(folder / f"sub-{source * len(NAMES):03}.eeg")
        else:
            generator.integers(-300, 300, (SFREQ * SECONDS, len(NAMES)), "<i2").tofile(samples)
        common = f"[Common Infos]\nCodepage=UTF-8\nDataFile={name}.eeg\n"
        channels = (f"Ch{row + 1}={each},,0.1,µV\n" for row, each in enumerate(np.roll(NAMES, turn)))
        samples.with_suffix(".vhdr").write_text(
            f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile={name}.vmrk\n"
            f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(NAMES)}\n"
            f"SamplingInterval={1e6 / SFREQ}\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
            + "".join(channels),
            encoding="utf-8",
        )
        codes = generator.integers(1, 3, SECONDS // 4)
        markers = (f"Mk{n + 1}=Stimulus,S  {code},{4 * SFREQ * n + 1},1,0\n" for n, code in enumerate(codes))
        samples.with_suffix(".vmrk").write_text(
            f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n{''.join(markers)}"
        )


def audit(n_subjects: int) -> tuple[float, float]:
    """GB at the peak, and processor seconds, of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        write_subjects(Path(folder), n_subjects)
        command = [sys.executable, "-m", "xaibench", "audit", f"data={folder}", f"out={folder}/audit", *AUDIT]
        with subprocess.Popen([*command, "threads=1"], stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"The audit of {n_subjects} subjects failed.")
    return usage.ru_maxrss / (
        1e9 if sys.platform == "darwin" else 1e9 / 1024
    ), usage.ru_utime + usage.ru_stime


def main() -> None:
    for n_subjects in map(int, sys.argv[1:] or (10, 100)):
        samples = n_subjects * len(NAMES) * SFREQ * SECONDS * 4 / 1e9
        peak, seconds = audit(n_subjects)
        print(
            f"{n_subjects} subjects, {samples:.1f} GB of samples and {samples / 2:.1f} GB of trials: "
            f"{peak:.2f} GB at the peak, {seconds:.0f} s, {seconds / n_subjects:.1f} s a subject",
            flush=True,
        )


if __name__ == "__main__":
    main()
