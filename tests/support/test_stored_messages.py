import json

import pytest
from pydantic import TypeAdapter, ValidationError

from undercount.accuracy.content.sources import CrossCounts
from undercount.lists.overlaps import Counts
from undercount.support.messages import Listing, Subject, note, warning
from undercount.support.stored_messages import messages_as_array, messages_from_array, read_message

DOUBT = warning("doubt", "{names} are odd. {cause}", names=Listing("abc", 2), cause=note("cause", "{n:,}.", n=1200))


def test_messages_come_back_whole_from_an_array():
    messages = [DOUBT.concerning(Subject("ps", "P-S")), note("plain", "Plain.")]
    back = messages_from_array(messages_as_array(messages))
    assert [message.as_json() for message in back] == [message.as_json() for message in messages]
    assert messages_from_array(messages_as_array([])) == []


@pytest.mark.parametrize(
    "counts",
    [Counts(("A", "B"), {"": {"11": 4.0}}, notices=(DOUBT,)), CrossCounts(("a",), ((1.0,),), (DOUBT,))],
)
def test_counts_in_a_saved_memo_keep_their_warnings_and_older_ones_their_text(counts):
    form = TypeAdapter(type(counts))
    saved = json.loads(json.dumps(form.dump_python(counts, mode="json")))
    back = form.validate_python(saved, extra="forbid")
    assert back == counts and back.notices[0].is_warning
    (older,) = form.validate_python(saved | {"notices": ["Row {1} counts as 1."]}).notices
    assert older.text == "Row {1} counts as 1."
    with pytest.raises(ValidationError):
        form.validate_python(saved | {"notices": [{"code": "doubt"}]})


@pytest.mark.parametrize("template", ["{absent}", "{names.names}", "{names:{cause}}", "{cause", "{names:.2f}"])
def test_a_stored_template_that_cannot_be_filled_from_its_values_is_refused(template):
    with pytest.raises(ValueError):
        read_message(DOUBT.as_json() | {"templates": [template, "", ""]})
