"""Whether a figure or table shows the official estimate, and if not, how it differs."""

from dataclasses import dataclass, replace

from undercount.drawing.described import Described
from undercount.exhibits.registry import Shows, builder_of, choices_of
from undercount.study.model import Study
from undercount.support.messages import Audience, Listing, Message, note
from undercount.totals.choices import Aspect
from undercount.totals.methods import METHODS
from undercount.totals.official.choosing import official
from undercount.totals.official.differences import differences
from undercount.totals.results.fit import Fit

NOT_OFFICIAL = note("not-official", "This is not the study's official estimate.", audience=Audience.READER)


@dataclass(frozen=True)
class Standing:
    """`departs` is true if it has estimates that a reader could mistake for the official ones."""

    messages: tuple[Message, ...]
    departs: bool = False

    @property
    def text(self) -> str:
        return " ".join(message.text for message in self.messages)

    @property
    def brief(self) -> str:
        """For small print. It gives the choices that differ, and not the official ones beside them."""
        differing = [message for message in self.messages if message.code == "choice-differs"]
        said = [message for message in self.messages if message not in differing]
        if differing:
            choices = [f"{message.values['label']} = {message.values['shown']}" for message in differing]
            listed = Listing(choices, len(choices), "; ")
            said.append(note("choices-differ", "It differs in: {choices}.", audience=Audience.READER, choices=listed))
        return " ".join(message.text for message in said)


def standing_of(study: Study, exhibit: Described) -> Standing:
    builder = builder_of(exhibit.key)
    if not exhibit.of_study:
        apart = note("not-of-study", "It does not come from the study's data.", audience=Audience.READER)
        return Standing((NOT_OFFICIAL, apart))
    if builder.shows is Shows.NO_ESTIMATE:
        apart = note("no-estimate", "It describes or checks the study's data.", audience=Audience.READER)
        return Standing((NOT_OFFICIAL, apart))
    if isinstance(builder.shows, Message):
        return Standing((NOT_OFFICIAL, builder.shows), departs=True)
    lead, fit = METHODS[official(study).choices.method], Fit(study, choices_of(exhibit))
    shown = [METHODS[method.key] for method in exhibit.methods if method.key in METHODS] or [fit.method]
    method = lead if lead in shown else shown[0]
    fit = fit.by(method) if Aspect.COMPARISON in builder.aspects else fit.but(method=method.name)
    found = differences(study, replace(fit.choices, **exhibit.own_choices), builder.aspects)
    if lead not in shown and Aspect.COMPARISON in builder.aspects:
        absent = note(
            "official-not-shown",
            "The official method is {method}, which is not among those shown.",
            audience=Audience.READER,
            method=lead.label,
        )
        others = found[1:]  # the first is that of the method
        return Standing((NOT_OFFICIAL, absent, *others), departs=bool(others) or builder.shows is not Shows.DERIVED)
    if found:
        return Standing((NOT_OFFICIAL, *found), departs=True)
    return Standing((_as_official(builder.shows, lead.label, len(shown) > 1),))


def _as_official(shows: Shows, method: str, beside_others: bool) -> Message:
    if shows is Shows.DERIVED and beside_others:
        return note(
            "rests-on-official-beside-others",
            "The figures for {method} rest on the study's official estimate. The others are for comparison.",
            audience=Audience.READER,
            method=method,
        )
    if shows is Shows.DERIVED:
        return note("rests-on-official", "This rests on the study's official estimate.", audience=Audience.READER)
    if shows is Shows.VARIANTS:
        return note(
            "official-beside-variants",
            "This sets the study's official estimate beside what other choices would give.",
            audience=Audience.READER,
        )
    if beside_others:
        return note(
            "official-beside-others",
            "{method} is the study's official estimate. The other methods are for comparison.",
            audience=Audience.READER,
            method=method,
        )
    return note("official", "This is the study's official estimate.", audience=Audience.READER)
