"""From one file, in any format, to its EEG in µV, its events and its side channels."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from xaibench.config import require
from xaibench.errors import InputError
from xaibench.recordings.channels import Channel, identify
from xaibench.recordings.contents import Contents, counted, listing
from xaibench.recordings.discovery import format_of, sidecar
from xaibench.recordings.events import events_from_markers, is_bad, is_boundary, read_events_table
from xaibench.recordings.lab_formats import read_edf, read_fif, read_gdf, read_set, read_vhdr
from xaibench.recordings.montages import Positions
from xaibench.recordings.plain_formats import read_csv, read_numpy
from xaibench.recordings.quality import dead_channels, microvolt_factor
from xaibench.recordings.recording import Event, SideChannel
from xaibench.recordings.settings import ReadSettings

_LAB_READERS = {
    ".fif": read_fif,
    ".edf": read_edf,
    ".bdf": read_edf,
    ".gdf": read_gdf,
    ".vhdr": read_vhdr,
    ".set": read_set,
}
_VOLTAGES = ("eog", "emg", "ecg")
_KEPT_OUT = {
    "eog": "EOG",
    "emg": "EMG",
    "ecg": "ECG",
    "misc": "not EEG",
    "stim": "triggers",
    "other": "text or counters",
    "bad": "marked bad",
    "excluded": "the settings ask",
    "unplaced": "having no position (recording.keep_unplaced=true keeps them)",
}


@dataclass(frozen=True, eq=False)
class FileEeg:
    """A file by itself, before it is brought into line with the others."""

    path: Path
    eeg: np.ndarray  # µV, float32, one row for each of `channels`
    channels: list[Channel]
    stored_names: list[str]  # of all its channels, and what they were renamed to
    sfreq: float
    events: list[Event]  # with the BAD spans and boundaries
    side: tuple[SideChannel, ...]
    tmin: float
    notes: list[str]


def read_file(path: Path, montage: Positions | None, settings: ReadSettings) -> FileEeg:
    suffix = format_of(path)
    if suffix in _LAB_READERS:
        contents = _LAB_READERS[suffix](path)
    else:
        contents = (read_numpy if suffix in (".npy", ".npz") else read_csv)(path, settings)
    require(contents.data.shape[-1] > 1, f"{path} holds no samples. Export it again.")
    channels, channel_notes = identify(contents, montage, settings)
    notes = [*contents.notes, *channel_notes]
    for kind, reason in _KEPT_OUT.items():
        if names := [channel.name for channel in channels if channel.kind == kind]:
            notes.append(f"kept out of the decoder as {reason}: {listing(names)}.")

    eeg = [channel for channel in channels if channel.kind == "eeg"]
    require(
        eeg, f"{path} has no EEG channel to use among: {listing(contents.names)}. See recording.channels."
    )
    dead = {eeg[row]: reason for row, reason in dead_channels(_rows(contents, eeg)).items()}
    for reason in sorted(set(dead.values())):
        notes.append(f"left out as {reason}: {listing(each.name for each in dead if dead[each] == reason)}.")
    eeg = [channel for channel in eeg if channel not in dead]
    require(eeg, f"{path}: every EEG channel is flat or NaN. Leave the file out.")
    values = _rows(contents, eeg)
    factor, unit_notes = microvolt_factor(contents, values, settings)

    side = tuple(
        SideChannel(
            name=channel.name,
            kind=channel.kind if channel.kind in _VOLTAGES else "misc",
            data=contents.data[..., channel.row, :] * (factor if channel.kind in _VOLTAGES else 1),
            sfreq=contents.sfreq,
        )
        for channel in channels
        if channel.kind in (*_VOLTAGES, "misc", "unplaced")
    )
    events, event_notes = _events(contents, channels, settings)
    with np.errstate(over="ignore"):
        microvolts = (values * factor).astype(np.float32, order="C")
    names = [name for channel in channels for name in (channel.name, channel.stored_name)]
    notes += unit_notes + event_notes
    return FileEeg(path, microvolts, eeg, names, contents.sfreq, events, side, contents.tmin, notes)


def _rows(contents: Contents, channels: list[Channel]) -> np.ndarray:
    return contents.data[..., [channel.row for channel in channels], :]


def _events(
    contents: Contents, channels: list[Channel], settings: ReadSettings
) -> tuple[list[Event], list[str]]:
    """An events.tsv replaces the file's own events. Otherwise annotations and triggers both count."""
    events, table = list(contents.events), sidecar(contents.path, "events")
    if table:
        listed, column = read_events_table(table, settings.marker_column)
        notes = [f"events are those of the events.tsv, column '{column}'."]
        if contents.data.ndim == 3:
            n_epochs = len(contents.data)
            require(
                len(listed) == n_epochs,
                f"{table} has {len(listed)} rows for {n_epochs} epochs. Give each one.",
            )
            return listed, notes
        timed = [event for event in listed if np.isfinite(event.onset)]
        if len(timed) < len(listed):
            notes.append(f"{counted(len(listed) - len(timed), 'event')} without an onset left out.")
        length = contents.data.shape[-1] / contents.sfreq
        if late := sum(event.onset > length for event in timed):
            require(
                late < len(timed) / 2,
                f"{table}: {late} of {len(timed)} onsets lie past the {length:g} s of {contents.path.name}. "
                "Onsets must be in seconds; if they are, the recording is truncated.",
            )
            notes.append(f"{counted(late, 'event')} beyond the end of the recording, which may be truncated.")
        return sorted(timed + [event for event in events if is_bad(event) or is_boundary(event)]), notes
    if contents.data.ndim == 3:
        return events or [Event(np.nan, 0.0, "n/a")] * len(contents.data), []

    triggers = [channel for channel in channels if channel.kind == "stim"]
    chosen = (settings.marker_column or "").casefold()
    if (
        chosen
        and not any(chosen == channel.name.casefold() for channel in triggers)
        and not contents.marker_read
    ):
        raise InputError(
            f"{contents.path} has no '{settings.marker_column}'. "
            f"Set recording.marker_column to one of: {listing(contents.names, most=80)}."
        )
    # Neuromag's STI 014 and STI101 sum up the single trigger lines beside them.
    preferred = [chosen] if chosen else ["sti101", "sti 014"]
    named = [channel for channel in triggers if channel.name.casefold() in preferred]
    annotated = {(round(event.onset * contents.sfreq), event.label) for event in events}
    for channel in named if chosen else named[:1] or triggers:
        pulses = events_from_markers(_codes(contents, channel), contents.sfreq)
        events += [
            pulse for pulse in pulses if (round(pulse.onset * contents.sfreq), pulse.label) not in annotated
        ]
    return sorted(events), []


def _codes(contents: Contents, channel: Channel) -> np.ndarray:
    values = np.nan_to_num(contents.data[channel.row], posinf=0, neginf=0)
    if contents.microvolts and np.abs(values).max() < 0.1:  # a trigger that its header calls µV
        values = values * contents.microvolts
    codes = np.round(values).astype(np.int64)
    if format_of(contents.path) == ".bdf":
        codes &= 0xFFFF  # BioSemi keeps the amplifier's status in the bits above
        if np.all(codes >= 0xFF00):  # unconnected trigger lines read high
            codes &= 0xFF
    return codes
