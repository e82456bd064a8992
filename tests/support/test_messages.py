import json
import pickle

import numpy as np

from undercount.support.messages import Fix, Listing, Message, Severity, Subject, fault, merged, note, warning

PS, LOGISTIC = Subject("ps", "P-S"), Subject("logistic", "Logistic")


def thin(make=note, count=3):
    return make("thin", "{count:# stratum is|# strata are} thin.", count=count)


def test_a_field_takes_the_singular_or_the_plural():
    assert [thin(count=count).text for count in (1, 2400)] == ["1 stratum is thin.", "2,400 strata are thin."]


def test_users_text_is_never_read_as_a_template():
    assert note("level", "{name} is odd.", name="{0} | #").text == "{0} | # is odd."


def test_messages_are_equal_by_code_and_values_whatever_their_wording():
    assert thin() == note("thin", "Other words: {count}.", count=np.int64(3))
    assert thin() != thin(count=4)
    assert note("a", "{x}", x=float("nan")) == note("a", "{x}", x=float("nan"))


def test_merging_keeps_the_highest_severity_and_every_subject():
    routine = note("routine", "All is well.")
    first, second = merged([routine, thin().concerning(PS), thin(warning).concerning(LOGISTIC), routine])
    assert (first.severity, first.about, second) == (Severity.WARNING, (PS, LOGISTIC), routine)
    assert first.text == "P-S, Logistic: 3 strata are thin."


def test_a_message_that_holds_for_all_names_no_subject():
    assert merged([thin().concerning(PS), thin()])[0].about == ()
    assert merged([thin().concerning(PS), thin().concerning(LOGISTIC)], among=[PS, LOGISTIC])[0].about == ()
    assert merged([thin().concerning(PS)], among=[PS])[0].about == (PS,)


def test_a_message_comes_back_whole_from_a_cache():
    message = fault(
        "unread",
        "{names} cannot be read. {cause}",
        remedy="Check them.",
        in_file="Set `totals`.",
        setting=("census", "totals"),
        fixes=[Fix(("census", "totals"), {"sex": ["All"]})],
        names=Listing("abcd", 2),
        cause=thin(),
    ).concerning(PS)
    assert message.text == "P-S: a, b and 2 more cannot be read. 3 strata are thin. Check them. Set `totals`."
    for back in (Message.from_json(json.loads(json.dumps(message.as_json()))), pickle.loads(pickle.dumps(message))):
        assert (back, back.text, back.fixes, back.severity) == (message, message.text, message.fixes, Severity.FAULT)
