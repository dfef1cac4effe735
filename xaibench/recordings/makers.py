"""What makers of headsets and publishers of datasets do in their own way."""

import re
from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Export:
    """A maker's table. Patterns ignore case."""

    maker: str
    sign: str  # found at the start of its files
    marker: str  # the column of events
    unit: str = "µV"
    # Where events have rows of their own, the columns that those leave empty. Other rows may lack the marker.
    samples: str = ""


EXPORTS = (
    Export("OpenBCI", r"OpenBCI Raw E[EX]G Data", r"marker( channel)?"),
    Export("Emotiv", r"\bEEG\.Counter\b", "marker ?value ?int"),
    Export("Mind Monitor", r"(?=.*\bTime ?Stamp\b).*\bRAW[_ ]TP9\b", "elements", samples=r"raw[_ ].+"),
)

# What a name says of a channel in any file. The first kind that matches the start of the name wins.
KIND_BY_NAME = {
    "eog": r".*eog|(veo|heo|loc|roc)\b",
    "emg": r".*emg",
    "ecg": r".*e[ck]g",
    "stim": r"(status|trig(ger)?|sti|stim|marker|event|label|class)s?[\W_\d]*(channel|id|code|value ?int)?$",
    "misc": "|".join(
        [
            r"exg(?! channel)|resp|gsr|eda|ppg|pleth|temp|cop|force|misc|erg|photo|heart|pulse|s[ap]o2",
            r"acc|gyro|mag(n|[\W_]?[xyz])|mot\.|quat|(analog|digital) channel",  # movement, spare inputs
            r"(raw ?)?[ce]q([\W_]|$)|hsi|head ?band|contact|imp(edance|[\W_])|.*quality|valid|interpolated",
            r".*(batt|counter|time|sequence)|packet|package|epoch|sample|date|clock|rssi|adc_|other|not used",
            r"(marker|event)[\W_]?(index|type|hardware|date|duration|marker)",
            r"(delta|theta|alpha|beta|gamma)[_ ]|pow\.|pm\.|mc\.|fe\.|mellow|concentration",
            r"attention|meditation|optics|sync",
        ]
    ),
}
NAME_PREFIX = re.compile(r"(?i)^(eeg\.|raw[_ ]|pol )(?=[a-z])")  # Emotiv, Mind Monitor, Nihon Kohden

# Files named so belong together, although their last letters differ: Sleep-EDF.
PAIRED_NAME = re.compile(r"(?i)(s[ct]\d{4}[a-z])[a-z0-9]-(psg|hypnogram)")
SUBJECT_IN_NAME = r"^(S[CT]\d{3})\d[A-Z]0-PSG"

# The BCI Competition IV's sets 2a and 2b, as BNCI Horizon 2020 publishes them, name no channel.
_NAMES_BY_FILE = {
    r"A0\d[TE]\.mat": "Fz FC3 FC1 FCz FC2 FC4 C5 C3 C1 Cz C2 C4 C6 CP3 CP1 CPz CP2 CP4 P1 Pz P2 POz "
    "EOG1 EOG2 EOG3",
    r"B0\d[TE]\.mat": "C3 Cz C4 EOG1 EOG2 EOG3",
}
BERLIN_MICROVOLTS = 0.1  # of one step in the whole numbers of `cnt`, in the BCI competitions


def export_of(start: str) -> Export | None:
    return next((export for export in EXPORTS if re.search(export.sign, start, re.IGNORECASE)), None)


def kind_by_name(name: str) -> str | None:
    name = NAME_PREFIX.sub("", name)
    return next((kind for kind, words in KIND_BY_NAME.items() if re.match(words, name, re.IGNORECASE)), None)


def published_names(path: Path) -> tuple[str, ...]:
    found = (names for file, names in _NAMES_BY_FILE.items() if re.fullmatch(file, path.name))
    return tuple(next(found, "").split())


def columns_of(preamble: str, first_row: list[str]) -> list[str]:
    """The header that a maker's older program did not write, or nothing."""
    if labels := re.search(r"labels:([^,\n]+)", preamble):  # Emotiv's TestBench
        return labels[1].split()
    if export_of(preamble) is not EXPORTS[0]:
        return []
    stated = re.search(r"(?i)number of channels\W*(\d+)", preamble)
    n_eeg = int(stated[1]) if stated else max((n for n in (4, 8, 16) if n < len(first_row)), default=0)
    eeg, rest = [f"EXG Channel {index}" for index in range(n_eeg)], range(len(first_row) - n_eeg - 1)
    return ["Sample Index", *eeg, *(f"Other {index}" for index in rest)]
