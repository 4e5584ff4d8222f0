from ctxgui.core.edit import Answer, Track
from ctxgui.core.reply import Reply
from ctxgui.core.tier import NONE, Tier

TIER = Tier("t", "t").with_classes(["sit", "walk"])
QUESTION = Answer(Track("s", "t"), 0.0, 4.0, "sit", True)


def said(tier, class_id):
    reply = Reply.naming(QUESTION, tier, class_id)
    return reply.text(TIER, tier), {a.class_id: a.yes for a in reply.answers}


def test_naming_the_class_that_was_asked_about_is_a_plain_yes():
    assert said(TIER, "sit") == ("Yes to sit", {"sit": True})


def test_none_of_these_confirms_none_only_for_a_model_that_has_learnt_it():
    assert said(TIER, None) == ("None of these", {"sit": False, "walk": False})
    assert said(TIER.with_none(), None) == ("None of these", {"sit": False, NONE.id: True})
