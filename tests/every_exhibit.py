"""One figure or table of every kind, from the small saved studies."""

import undercount
from released.interface import EXHIBITS, OFFICE_EXHIBITS, PLACES
from undercount.support import memory

# kind: (the study, the arguments)
KINDS = {
    kind: (place, required | optional)
    for place, listed in (("FULL", EXHIBITS), ("OFFICE", OFFICE_EXHIBITS))
    for kind, (required, optional) in listed.items()
}


def fresh_studies(patch):
    """Opened anew, with a memory of their own for as long as the patch lasts, so they share no result."""
    patch.setattr(memory, "results", memory.MemoryCache(memory.LIMIT_BYTES))
    return {place: undercount.open_study(PLACES[place]) for place in ("FULL", "OFFICE")}


def exhibit_of(studies, kind):
    """The study that this kind is made from, and the figure or table."""
    place, arguments = KINDS[kind]
    return studies[place], undercount.exhibit(studies[place], kind, **arguments)
