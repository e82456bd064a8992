"""Messages in files: a saved memo, a simulation's results, or the cache."""

import json
import string
from collections.abc import Iterable
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import GetPydanticSchema
from pydantic_core import core_schema

from undercount.support.messages import Message, note


def messages_as_array(messages: Iterable[Message]) -> NDArray[np.str_]:
    """One text of JSON for each message, to be stored beside arrays of numbers."""
    return np.array([json.dumps(message.as_json()) for message in messages], np.str_)


def messages_from_array(stored: NDArray[Any]) -> list[Message]:
    """The messages that `messages_as_array` was given."""
    return [read_message(json.loads(text)) for text in stored.tolist()]


def read_message(stored: Any) -> Message:
    """A message from what `Message.as_json` gave, or a note from the bare text that older files hold.

    Raises ValueError for anything else, since the file may be damaged or come from someone else.
    """
    if isinstance(stored, Message):
        return stored
    if isinstance(stored, str):
        return note("stored-text", "{text}", text=stored)
    try:
        message = Message.from_json(stored)
        _check_wording(message)
    except (AttributeError, LookupError, TypeError) as error:
        raise ValueError("a stored message is damaged") from error
    return message


def _check_wording(message: Message) -> None:
    """Raise an error unless the templates can be filled in, and with nothing but the message's own values."""
    for value in message.values.values():
        if isinstance(value, Message):
            _check_wording(value)
    for template in (message.template, message.remedy_template, message.in_file_template):
        for _, name, form, _ in string.Formatter().parse(template):
            if name is None:
                continue
            value, _, part = name.partition(".")
            if not value.isidentifier() or part not in ("", "advice", "in_file") or "{" in (form or ""):
                raise ValueError(f"a stored message has the field {name!r}")
    str(message)


_SCHEMA = core_schema.no_info_plain_validator_function(
    read_message, serialization=core_schema.plain_serializer_function_ser_schema(Message.as_json)
)

# The type for a field that pydantic saves and reads back.
StoredMessage = Annotated[Message, GetPydanticSchema(lambda _type, _handler: _SCHEMA)]
