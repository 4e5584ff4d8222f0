"""The settings of `han`: the roles of the classes, plausible speeds, stations and networks."""

from __future__ import annotations

from collections.abc import Sequence

from ctxgui.recognizers.settings import Setting, named_like, stationary, vehicles

# The paper's eight contexts, under names that the defaults below recognise.
CONTEXTS = (
    *("walking", "jogging", "still"),
    *("bus run", "bus jam", "bus stop"),
    *("subway run", "subway stop"),
)
# The roles whose speed is checked, each with its usual limit in m/s.
PACES = {"still": 2.5, "walking": 3.5, "jogging": 7.0}


def settings(classes: Sequence[str]) -> tuple[Setting, ...]:
    riding = vehicles(classes) + named_like(classes, "transport(ation)?|transit")
    riding = [name for name in classes if name in riding]
    subway = named_like(riding, "subway|metro|underground|tube")
    buses = [name for name in named_like(riding, "bus(es)?|coach") if name not in subway]
    groups = {name: [name] for name in riding if name not in buses + subway}
    groups = {k: v for k, v in {"bus": buses, "subway": subway, **groups}.items() if v}
    others = [name for name in classes if name not in riding]
    paces = {
        "still": stationary(others),
        "walking": named_like(others, "walk(ing|s)?|hik(e|ing)|(up|down)?stairs"),
        "jogging": named_like(others, "jog(ging|s)?|run(ning|s)?"),
    }
    return (
        Setting(
            "transport",
            "groups",
            "Vehicles",
            "The classes of each vehicle. Sound tells which vehicle it is, and motion which of "
            "its classes.",
            groups,
        ),
        Setting(
            "subway",
            "classes",
            "Subway classes",
            "The transport classes that Wi-Fi and stations confirm or rule out.",
            subway,
        ),
        *(setting for role in PACES for setting in _pace(role, paces[role])),
        Setting(
            "stations",
            "places",
            "Subway stations",
            "A ride that begins far from all of them is not by subway.",
            [],
        ),
        Setting(
            "station_radius",
            "number",
            "Near a station",
            "How far from a station the latest fix may be when a subway ride begins.",
            200.0,
            "m",
            10.0,
            5000.0,
        ),
        Setting(
            "subway_networks",
            "texts",
            "Subway Wi-Fi networks",
            "The names or addresses of the subway's own networks. All others count as private.",
            [],
        ),
        _count(
            "private_networks",
            "Private networks underground",
            "The most that a scan in the subway finds. More, if they come and go, mean a street.",
            (0, 3, 100),
        ),
        _count(
            "features",
            "Features to select",
            "How many features of acceleration the mixtures use.",
            (1, 32, 100),
        ),
        Setting(
            "quantisation_error",
            "number",
            "Quantisation error",
            "The mean squared error that quantising may leave in a standardised feature.",
            0.05,
            low=0.001,
        ),
        _count(
            "components",
            "Gaussians per class",
            "The most in a class's mixture of motion. A class with few windows gets fewer.",
            (1, 4, 32),
        ),
        _count("sound_states", "States per sound", "Of each hidden Markov model.", (1, 3, 10)),
        _count(
            "sound_components",
            "Gaussians per state",
            "The most in the mixture of each state of a sound.",
            (1, 2, 16),
        ),
    )


def _pace(role: str, classes: list[str]) -> tuple[Setting, Setting]:
    title = role.capitalize()
    checked = f"The classes that are ruled out above the top {role} speed."
    limit = f"Above it, the {role} classes are ruled out."
    return (
        Setting(role, "classes", f"{title} classes", checked, classes),
        Setting(f"{role}_speed", "number", f"Top {role} speed", limit, PACES[role], "m/s", 0, 100),
    )


def _count(key: str, title: str, text: str, span: tuple[int, int, int]) -> Setting:
    low, default, high = span
    return Setting(key, "number", title, text, default, low=low, high=high)
