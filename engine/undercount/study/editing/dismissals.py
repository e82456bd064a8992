"""Remembering the warnings that the user has chosen to leave."""

from undercount.study.editing.draft import Draft
from undercount.support.errors import counted
from undercount.support.messages import Listing, Message

# A draft of format 1 kept each warning's words. These are the words that it kept, so they must never be edited.
_WORDS_IN_FORMAT_1 = {
    "form-clusters-within-places": "{file} has {as_read} as it is read, but {within} if they are numbered within "
    "{places}.",
    "form-institutions-in-census": "The census has records whose {column} is {levels}, which few surveys cover.",
    "form-levels-unmet": "In {variable}, the census lacks {sampled}, and a sample lacks {counted}.",
    "form-levels-not-counted": "In {variable}, the census lacks {levels}.",
    "form-levels-not-sampled": "In {variable}, a sample lacks {levels}.",
    "form-missing-in-census": "{variable} is missing in {records} of {file}.",
}
_NOUNS_IN_FORMAT_1 = {"as_read": "cluster", "within": "cluster", "records": "record"}


def dismiss(draft: Draft, message: Message) -> None:
    """Hide a warning until its values change."""
    draft.dismissed.append(_code_and_values(message))


def is_dismissed(draft: Draft, message: Message) -> bool:
    return _code_and_values(message) in draft.dismissed or _words_in_format_1(message) in draft.dismissed_in_format_1


def _code_and_values(message: Message) -> dict[str, object]:
    values = {name: list(own.names) if isinstance(own, Listing) else own for name, own in message.values.items()}
    return {"code": message.code, "values": values}


def _words_in_format_1(message: Message) -> str | None:
    """None for a warning that format 1 did not have."""
    if message.code not in _WORDS_IN_FORMAT_1:
        return None
    written = {}
    for name, value in message.values.items():
        if name in _NOUNS_IN_FORMAT_1:
            written[name] = counted(value, _NOUNS_IN_FORMAT_1[name])
        elif name == "places":
            written[name] = " and ".join(value.names)
        elif isinstance(value, Listing):
            written[name] = ", ".join(value.names[:5]) + (f" and {len(value) - 5:,} more" if len(value) > 5 else "")
        else:
            written[name] = value
    return _WORDS_IN_FORMAT_1[message.code].format(**written)
