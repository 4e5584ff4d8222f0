"""What the words of a header say, in any letter case and with any punctuation."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

from ctxgui.formats.table.units import known_unit

# Tried in this order against a name with only its letters and digits left.
_KIND_WORDS = {
    "linear_acceleration": r"lin(ear)?acc|useracc|acc[a-z]*(linear|lin$|user|withoutg)|^lacc|^lin$"
    r"|bodyacc|^linear$|freeacc",
    "accelerometer": r"acc(?!ur)|gforce|^gf$|^a$|beschleunig|acelera",
    "gravity": r"grav",
    "gyroscope": r"gyr|rotationrate|angular(vel|rate|speed)|angvel|omega|^[gw]$|giros",
    "magnetometer": r"magnet(?!icheading)|mag(?!nitude|e|[a-z]*heading)|^magn$|compass|^[bm]$",
}
# Only whole words count in a file's name, which may also hold a Magda or a gravel road.
_FILE_WORDS = {
    "linear_acceleration": r"(lin|linear|l|user|body)acc(el.*)?|acc(el.*)?lin(ear)?|withoutg",
    "accelerometer": r"(total|raw)?(acc[el]?|accel|accelero.*|accelerat.*)|gforce",
    "gravity": r"grav|gravity",
    "gyroscope": r"gyr|gyro|gyroscop.*|rotationrate|angularvelocity",
    "magnetometer": r"magn?|magnet.*|compass",
    "barometer": r"baro|barometer|pressure",
    "satellites": r"sat(ellite)?s?",
    "location": r"location|gps|gnss",
    "wifi": r"wifi|wlan",
    "bluetooth": r"bluetooth|ble|bt|beacons?",
    "cell": r"cells?|cellular|gsm",
}
_DERIVED = re.compile(r"bias|std|variance|error|jerk|drift|accuracy|fft|energy|offset")
_TIME = re.compile(
    r"time(?!zone|out|r$|te?r|s$|diff|delta)|^t\d*$|^ts$|elapsed|epoch|^unix|^utc|^(nano|milli)s$"
    r"|^(milli|nano|micro)?sec(ond)?s?$|^[mun]s$|^date|date$|^clock$|^y{2,4}m|^hhmm"
    r"|zeit|^datum$|^temp[os]$|^tiempo$|^fecha$|^heure$|^hora$|^aika$|^tijd$|^czas$|^время$|时间"
)
_TIME_FILLERS = re.compile(
    r"date|time(?!te?r)|stamp|since(reboot|boot|1970|start)?|elapsed|epoch|unix|utc|nanos|millis|seconds"
    r"|logging|^ts?\d*$|\d+$"
)
_LABELS = re.compile(
    r"(?:activity)?(?:labels?|class|annotation|groundtruth|gt|tag|target|activity)(?:name|id)?"
)
_TIERS = {
    "environment": "environment",
    "indooroutdoor": "indoor_outdoor",
    "phoneposition": "phone_position",
}


@dataclass(frozen=True)
class ParsedHeader:
    """A header taken apart. `key` is the letters and digits of `title`, in lower case."""

    title: str
    unit: str
    words: tuple[str, ...]

    @property
    def key(self) -> str:
        return "".join(self.words)


@lru_cache(maxsize=4096)
def parse_header(name: str) -> ParsedHeader:
    """Part the unit from "a (g)", "a [g]", "a / g", "a in g", "a_g" and the like."""
    name = re.sub("[\uff01-\uff5e]", lambda wide: chr(ord(wide[0]) - 0xFEE0), name)
    title, unit = re.sub(r" #\d+$", "", name).strip(" :"), ""
    if match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", title):
        if match[2].strip().lower() not in ("x", "y", "z"):
            title, unit = match[1], match[2].strip()
    else:
        for edge in re.finditer(r"\s+in\s+|\s*[/,]\s*|[\s_.]+|(?<=[a-z])(?=[A-Z][a-z]+$)", title):
            if edge.start() and known_unit(title[edge.end() :]):
                title, unit = title[: edge.start()], title[edge.end() :]
                break
    return ParsedHeader(title, unit, tuple(re.findall(r"[^\W_]+", title.casefold())))


def kind_named(key: str) -> str | None:
    """The kind of three-axis sensor that these letters name, if any."""
    if _DERIVED.search(key):
        return "other"
    return next((kind for kind, words in _KIND_WORDS.items() if re.search(words, key)), None)


def kind_in_file_name(stem: str) -> str | None:
    """The kind that a file, a sheet or a cell of a sensor column is named after."""
    words = [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", stem)]
    keys = [*words, *map("".join, pairwise(words))]
    named = (k for k, word in _FILE_WORDS.items() if any(re.fullmatch(word, key) for key in keys))
    return next(named, None)


def split_axis(header: ParsedHeader) -> tuple[str, str] | None:
    """The other letters and the axis of a header with x, y or z as a word or at either end."""
    words = [word for word in header.words if word not in ("axis", "value", "values")]
    axes = [word for word in words if word in ("x", "y", "z")]
    if len(axes) == 1:
        return "".join(word for word in words if word != axes[0]), axes[0]
    key = "".join(words).removesuffix("axis")
    if key.endswith(("x", "y", "z")) and not key.endswith(("ity", "acy", "ncy", "max", "dex")):
        return key[:-1], key[-1]
    if key.startswith(("x", "y", "z")) and kind_named(key[1:]):
        return key[1:], key[0]
    match = re.fullmatch(r"(.*[a-z])([xyz])(\d+|raw|uncalibrated|mps2|radpersec|microt)", key)
    return (match[1] + match[3], match[2]) if match else None


def is_time_name(header: ParsedHeader) -> bool:
    words = header.words
    return bool(_TIME.search(header.key)) or (len(words) == 2 and words[-1] in ("t", "ts"))


def time_owner(header: ParsedHeader) -> str:
    """What is left of a time header that may name its sensor: "gyro" of "gyroTimestamp"."""
    return _TIME_FILLERS.sub("", "".join(w for w in header.words if w not in ("in", "t", "ts")))


def label_tier(header: ParsedHeader) -> str | None:
    """The tier of a column whose header says that it holds labels."""
    if _LABELS.fullmatch(header.key):
        return "activity"
    rest = [word for word in header.words if word not in ("label", "labels", "class")]
    if rest and len(rest) < len(header.words):
        return "_".join(rest)
    return _TIERS.get(header.key)


def is_label_file(names: Iterable[str]) -> bool:
    keys = {parse_header(name).key.removesuffix("time") for name in names}
    return {"start", "end"} <= keys and not keys.isdisjoint(("label", "class", "activity"))


def is_familiar(name: str) -> bool:
    header = parse_header(name)
    names_sensor = kind_named(header.key) or kind_in_file_name(header.title)
    return bool(is_time_name(header) or split_axis(header) or names_sensor or label_tier(header))
