import tomllib
from itertools import combinations, product

from ctxgui.core.colours import CHANNEL_COLOURS, GREY, NONE_COLOUR, PALETTE, are_alike
from ctxgui.core.tier import LabelClass, Tier
from ctxgui.workflows.project.bundled import bundled, default_tiers

GREEN, TEAL = "#009e73", "#44aa99"


def test_new_classes_differ_from_each_other_and_from_chosen_colours():
    assert are_alike(GREEN, TEAL)
    tier = default_tiers()[0].with_classes(["lying", *"abcdefghijklmn"])
    colours = [GREY, NONE_COLOUR, *(label.colour for label in tier.classes)]
    assert not any(are_alike(*pair) for pair in combinations(colours, 2))
    chosen = Tier("t", "t", (LabelClass("a", "a", "#0a70b0"), LabelClass("b", "b", "red")))
    grown = chosen.with_classes(map(str, range(600)))
    assert grown.classes[:2] == chosen.classes and grown.classes[2].colour == PALETTE[1]


def test_recolouring_changes_only_the_later_of_two_alike_classes():
    colours = {"standing": GREEN, "lying": TEAL, "walking": PALETTE[0]}
    tier = Tier("t", "t", tuple(LabelClass(name, name, c) for name, c in colours.items()))
    after = [label.colour for label in tier.with_distinct_colours().classes]
    assert after == [GREEN, PALETTE[1], PALETTE[0]]


def test_channels_borrow_no_class_colour():
    themes = (bundled("resources") / "themes" / f"{name}.toml" for name in ("light", "dark"))
    light, dark = (tomllib.loads(path.read_text())["traces"] for path in themes)
    assert tuple(light) == CHANNEL_COLOURS
    assert not any(are_alike(*pair) for pair in product([*light, *dark[:3]], PALETTE))
