"""An icon for a class, from the words of its name."""

from __future__ import annotations

import re

# Material Design icons and their words. The first match wins, so "walking upstairs" is stairs.
ICON_WORDS = {
    "help": "unknown",
    "stairs-up": "upstairs ups ascending",
    "stairs-down": "downstairs dws descending",
    "stairs": "stairs",
    "elevator-passenger": "elevator lift",
    "escalator": "escalator",
    "bus": "bus coach",
    "train": "train rail",
    "subway-variant": "subway metro underground",
    "tram": "tram",
    "motorbike": "motorbike motorcycle",
    "scooter": "scooter",
    "bike": "cycling bike biking bicycle cycle",
    "car": "car driving drive taxi vehicle",
    "airplane": "plane airplane flight flying",
    "ferry": "ferry boat ship",
    "run": "running run jogging jog",
    "walk": "walking walk wlk",
    "hiking": "hiking",
    "swim": "swimming",
    "seat-recline-normal": "sitting sit seated",
    "human-male": "standing stand std",
    "bed": "lying laying lie sleeping sleep",
    "pause": "still stationary idle static",
    "home": "home house",
    "road-variant": "street road",
    "office-building": "office work",
    "coffee": "cafe café coffee",
    "silverware-fork-knife": "restaurant canteen eating",
    "glass-mug-variant": "pub bar",
    "cart": "shop store supermarket shopping mall",
    "school": "school lecture classroom university",
    "account-group": "meeting",
    "dumbbell": "gym",
    "pine-tree": "nature park forest",
    "city": "city urban",
    "home-roof": "indoor indoors inside",
    "weather-sunny": "outdoor outdoors outside",
    "hand-back-right": "hand handheld",
    "wallet": "pocket",
    "bag-personal": "bag backpack handbag",
    "table-furniture": "table desk",
    "phone-in-talk": "ear call calling",
}


def icon_for(class_name: str) -> str | None:
    """None for a name without a known word, and for a negation such as "not walking"."""
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", class_name).casefold())
    if {"no", "not", "non"}.intersection(words):
        return None
    if "to" in words[1:-1]:
        return "swap-horizontal"
    known = {*words, "".join(words), "".join(words[-2:]), "".join(words[::-1])}
    return next((icon for icon, own in ICON_WORDS.items() if known.intersection(own.split())), None)


def initials(class_name: str) -> str:
    """What stands in for an icon: up to two first letters."""
    return "".join(word[0] for word in re.findall(r"[^\W_]+", class_name)[:2]).upper() or "?"
