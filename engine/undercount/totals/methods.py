"""The methods of estimating a total. Other code asks a method what it is, and never compares names."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Protocol

from undercount.rates import poststrat
from undercount.rates.local import estimator as local
from undercount.rates.local.bandwidths import Bandwidths
from undercount.rates.logistic import regression
from undercount.rates.multilevel import estimator as multilevel
from undercount.rates.result import Rates
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.errors import listing, refuse
from undercount.support.messages import Subject
from undercount.support.style import Style
from undercount.totals.revision import estimator as revision
from undercount.totals.revision.corrections import CORRECTIONS, CORRELATION, available


class RateSettings(Protocol):
    """All that a method is told when it estimates a rate."""

    @property
    def study(self) -> Study: ...

    @property
    def corrections(self) -> tuple[str, ...]: ...

    def bandwidths(self, which: Which) -> Bandwidths: ...


@dataclass(frozen=True, eq=False)
class Method:
    name: str
    label: str
    style: Style
    rates: Callable[[RateSettings, Which, bool], Rates]  # one sample's at every point, with or without replicates
    note: Callable[[Study], str]  # what a memo says of it
    rule: str = "record"  # its own data-defined rule
    smooths: bool = False  # whether it takes bandwidths
    fits_each_level: bool = False  # whether every level of every covariate has an effect of its own, suitably shrunk
    stepped: bool = False  # whether its curves are drawn as steps
    revises: "Method | None" = None  # the method whose rates it corrects, and whose post-strata it shares
    unasked: bool = False  # whether it is compared when no methods are named; released results depend on this

    @property
    def subject(self) -> Subject:
        """The method as something that a message is about."""
        return Subject(self.name, self.label)

    def can_make(self, correction: str) -> bool:
        """Any method can be adjusted for correlation bias. The other corrections are part of Revision II's formula."""
        return correction == CORRELATION or self.revises is not None

    def corrections(self, study: Study, asked: Collection[str] | None = None) -> tuple[str, ...]:
        """Those asked for, or else the study's own for this method."""
        if asked is None:
            adjusted = study.spec.sex_ratios.methods if study.spec.sex_ratios else []
            own = [name for name in available(study) if name != CORRELATION] if self.revises else []
            return (*own, CORRELATION) if self in map(method_named, adjusted) else tuple(own)
        for name in asked:
            if name not in CORRECTIONS:
                raise refuse(f"There is no correction called {name!r}.", f"Use any of: {listing(list(CORRECTIONS))}.")
            if not self.can_make(name):
                raise refuse(f"The method {self.name} cannot correct for {name}.", "Use the method `revision2`.")
            if name not in available(study):
                raise refuse(f"The study has no data to correct for {name}.", f"It needs {CORRECTIONS[name][1]}.")
        return tuple(name for name in CORRECTIONS if name in asked)


# Okabe and Ito's colour-blind-safe colours, with the paper's line for each of its methods.
LOCAL = Method(
    "local",
    "Local P-S",
    Style("#0072B2", "solid", "circle", 2.4, "#000000"),
    lambda fit, which, replicates: local.local_rates(fit.study, which, fit.bandwidths(which), replicates),
    local.description,
    smooths=True,
    unasked=True,
)
POST_STRATA = Method(
    "ps",
    "P-S",
    Style("#D55E00", "dash", "square", grey="#4D4D4D"),
    lambda fit, which, replicates: poststrat.stratum_rates(fit.study, which, replicates),
    poststrat.description,
    stepped=True,
    unasked=True,
)
LOGISTIC = Method(
    "logistic",
    "Logistic",
    Style("#009E73", "dot", "diamond", 2.2, "#6E6E6E"),
    lambda fit, which, replicates: regression.logistic_rates(fit.study, which, replicates),
    regression.description,
    unasked=True,
)
MULTILEVEL = Method(
    "multilevel",
    "Multilevel",
    Style("#C2568F", "longdash", "ring", 2.2, "#2E2E2E"),
    lambda fit, which, replicates: multilevel.multilevel_rates(fit.study, which, replicates),
    multilevel.description,
    fits_each_level=True,
)
REVISION: Method = Method(
    "revision2",
    "Revision II",
    Style("#7B3294", "dashdot", "triangle"),
    lambda fit, which, replicates: revision.revision_rates(fit.study, which, fit.corrections, replicates),
    lambda study: revision.description(study, REVISION.corrections(study)),
    rule="stratum",
    revises=POST_STRATA,
    unasked=True,
)
METHODS = {method.name: method for method in (LOCAL, POST_STRATA, LOGISTIC, MULTILEVEL, REVISION)}


def method_named(name: str) -> Method:
    if name not in METHODS:
        raise refuse(f"There is no method called {name!r}.", f"Use one of: {', '.join(METHODS)}.")
    return METHODS[name]


def offered(study: Study) -> list[Method]:
    """With nothing to correct, Revision II would only repeat P-S."""
    return [method for method in METHODS.values() if not method.revises or available(study)]


def distinct(study: Study) -> list[Method]:
    """Those that give an answer of their own. Correcting for movers alone, Revision II is P-S under Procedure C."""
    corrects_more = bool({"coding", "duplicates"} & set(available(study)))
    return [method for method in METHODS.values() if not method.revises or corrects_more]


def compared(study: Study, names: Collection[str] | None) -> list[Method]:
    """The methods to show side by side: those named, in their usual order."""
    if names is None:
        return [method for method in offered(study) if method.unasked]
    named = [method_named(name) for name in names]
    if not named:
        raise refuse("No method is named.", f"Name one or more of: {', '.join(METHODS)}.")
    return [method for method in METHODS.values() if method in named]
