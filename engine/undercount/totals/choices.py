"""The analyst's choices, each declared once. Commands, Python calls, exhibits and pages all take them from here.

A command or an exhibit says which aspects of an analysis it has, and so takes every choice that bears on those.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from enum import Flag, IntEnum, auto
from typing import Any

from undercount.rates.local.bandwidths import CROSS_VALIDATED, Smoothings
from undercount.rates.movers import PROCEDURES, has_movers
from undercount.study.model import Study
from undercount.study.spec.accuracy import Sign
from undercount.study.spec.sections import Movers
from undercount.support.errors import refuse
from undercount.totals.groups.geography import area_levels
from undercount.totals.groups.nesting import has_sampled_areas, sampled
from undercount.totals.groups.sums import RULES
from undercount.totals.methods import offered
from undercount.totals.revision.corrections import CORRECTIONS, available
from undercount.totals.sign import CONVENTIONS


class Aspect(Flag):
    METHOD = auto()
    COMPARISON = auto()  # several methods side by side
    BANDWIDTHS = auto()
    RATES = auto()
    TOTALS = auto()
    SIGN = auto()
    LEVEL = auto()
    CURVE_MARGINS = auto()  # intervals that can be full ones
    AREA_MARGINS = auto()

    MARGINS = CURVE_MARGINS | AREA_MARGINS
    ONE_METHOD = METHOD | BANDWIDTHS | RATES | TOTALS
    EVERY_METHOD = COMPARISON | BANDWIDTHS | RATES | TOTALS


class Stage(IntEnum):
    """The steps from records to a table, in order. A result depends on the choices of its own step and earlier ones."""

    RATES = auto()
    SYNTHETIC = auto()  # totals that take every area to be like any other of its make-up
    AREAS = auto()  # totals with area effects
    REFERENCE = auto()  # what full margins and losses measure against
    MARGINS = auto()
    DISPLAY = auto()


@dataclass(frozen=True)
class Offer:
    """How a choice is put to the user. Its own name is an exhibit's argument and a page's parameter."""

    aspect: Aspect
    stage: Stage  # the first that reads it
    label: str
    help: str
    options: Callable[[Study], Mapping[str, str]] | None = None  # {value: label}
    keyword: str = ""  # of the Python calls, and with dashes the commands' flag, if it is not the choice's name
    applies: Callable[[Study], bool] = lambda _: True  # whether a page offers it
    internal: bool = False  # the product sets it, so it has no flag, control or key in the study file


def _offered(default: Any, offer: Offer) -> Any:
    return field(default_factory=lambda: default, metadata={"offer": offer})


def _methods(study: Study) -> dict[str, str]:
    return {method.name: method.label for method in offered(study)}


def _procedures(study: Study) -> dict[str, str]:
    return {name: f"{name}: {words}" for name, words in PROCEDURES.items()} if has_movers(study) else {}


@dataclass(frozen=True)
class Choices:
    """The defaults are released, and never change. None leaves a choice to the method or the study."""

    method: str = _offered(
        "local", Offer(Aspect.METHOD, Stage.RATES, "Method", "How the rates are estimated.", _methods)
    )
    methods: tuple[str, ...] | None = _offered(
        None, Offer(Aspect.COMPARISON, Stage.DISPLAY, "Methods shown", "The methods to set side by side.", _methods)
    )
    smoothing: Smoothings = _offered(
        CROSS_VALIDATED, Offer(Aspect.BANDWIDTHS, Stage.RATES, "Bandwidths", "Those of local P-S.")
    )
    corrections: tuple[str, ...] | None = _offered(
        None,
        Offer(
            Aspect.RATES,
            Stage.RATES,
            "Correct for",
            f"Any of {', '.join(CORRECTIONS)}, or none. By default, the study's own for the method.",
            lambda study: {name: CORRECTIONS[name][0] for name in available(study)},
        ),
    )
    rule: str | None = _offered(
        None,
        Offer(
            Aspect.TOTALS,
            Stage.SYNTHETIC,
            "Data-defined rule",
            "Whose data-defined rate a group gets: its own (record), or the whole census's for the same covariate "
            "values (cell) or post-stratum (stratum). By default record, and stratum for Revision II.",
            lambda _: RULES,
            "data_defined",
        ),
    )
    sign: Sign | None = _offered(
        None,
        Offer(
            Aspect.SIGN,
            Stage.DISPLAY,
            "Sign",
            "undercount is 100 (N − C) / N. net-error, as in the 2020 U.S. reports, has the opposite sign.",
            lambda _: {name: convention.name for name, convention in CONVENTIONS.items()},
        ),
    )
    level: float = _offered(
        0.05,
        Offer(
            Aspect.LEVEL,
            Stage.MARGINS,
            "Significance level",
            "Sets the intervals and stars. The U.S. Census Bureau tests at 10%.",
        ),
    )
    movers: Movers | None = _offered(
        None,
        Offer(
            Aspect.RATES,
            Stage.RATES,
            "Movers",
            "The procedure of every method but Revision II. A matches outmovers, B matches inmovers, and C gives the "
            "inmovers the outmovers' match rate. By default, the study's own.",
            _procedures,
        ),
    )
    fixed_correlation: bool = _offered(
        False,
        Offer(
            Aspect.TOTALS,
            Stage.SYNTHETIC,
            "Hold correlation-bias factors fixed",
            "Every replicate keeps the full sample's factors, as in Mulry and ZuWallack. It changes only the errors.",
            applies=lambda study: study.spec.sex_ratios is not None,
        ),
    )

    margins: bool = _offered(
        False,
        Offer(
            Aspect.MARGINS,
            Stage.MARGINS,
            "Full margins",
            "Margins that count the method's own error as well as sampling. The jackknife measures sampling alone.",
        ),
    )
    area_effects: bool = _offered(
        False,
        Offer(
            Aspect.TOTALS,
            Stage.AREAS,
            "Area effects",
            "Move each area's estimate by what its own sample shows, as far as that can be believed.",
            applies=has_sampled_areas,
        ),
    )
    area_spread: float = _offered(
        0.0,
        Offer(
            Aspect.AREA_MARGINS,
            Stage.REFERENCE,
            "Spread of unsampled areas (points)",
            "For a level that the samples lack: how far, as a standard deviation in points of undercount, you take "
            "one area to differ from others of its make-up. At 0 it is unmeasured, and there is no full margin.",
            applies=lambda study: not all(sampled(study, level) for level in area_levels(study)),
        ),
    )
    throughout: bool = _offered(
        False,
        Offer(
            Aspect.RATES | Aspect.TOTALS,
            Stage.RATES,
            "The same choices throughout",
            "Each method makes those of the corrections that it can, and no exhibit makes a choice of its own. "
            "The official estimate has this, and so does whatever starts from it.",
            internal=True,
        ),
    )

    def __post_init__(self) -> None:
        if not 0 <= self.area_spread <= 100:
            raise refuse(f"The areas' spread is {self.area_spread:g}.", "Give points of undercount, from 0 to 100.")
        if self.movers not in (None, *PROCEDURES):
            raise refuse(f"There is no mover procedure {self.movers!r}.", f"Use one of: {', '.join(PROCEDURES)}.")
        if self.sign not in (None, *CONVENTIONS):
            raise refuse(f"There is no sign called {self.sign!r}.", f"Use one of: {', '.join(CONVENTIONS)}.")
        if not 0 < self.level < 1:
            raise refuse(f"The significance level is {self.level:g}.", "Give a proportion: 0.05 gives 95% intervals.")

    def only(self, aspects: Aspect) -> "Choices":
        """With every choice that does not bear on `aspects` at its default."""
        return Choices(**{name: getattr(self, name) for name in bearing_on(aspects)})

    def up_to(self, stage: Stage) -> "Choices":
        """With every choice of a later stage at its default."""
        return Choices(**{name: getattr(self, name) for name in read_by(stage)})

    @property
    def key(self) -> str:
        """Stands for all of the choices in a cache, for a result that involves several methods."""
        return repr(self)

    def given(self, keywords: Mapping[str, Any]) -> "Choices":
        """With the choices that a Python call's `keywords` make. None makes none."""
        names = {offer.keyword or name: name for name, offer in OFFERS.items()}
        if unknown := [keyword for keyword in keywords if keyword not in names]:
            raise TypeError(f"unexpected keyword argument {unknown[0]!r}")
        made = {names[keyword]: value for keyword, value in keywords.items() if value is not None}
        for name in made.keys() & LISTS:
            made[name] = (made[name],) if isinstance(made[name], str) else tuple(made[name])
        return replace(self, **made)


OFFERS: dict[str, Offer] = {choice.name: choice.metadata["offer"] for choice in fields(Choices)}
LISTS = {choice.name for choice in fields(Choices) if choice.type == tuple[str, ...] | None}
DEFAULTS = Choices()


def read_by(stage: Stage) -> list[str]:
    """The names of the choices that a result of this stage can depend on."""
    return [name for name, offer in OFFERS.items() if offer.stage <= stage]


def bearing_on(aspects: Aspect) -> list[str]:
    """The names of the choices that a command or an exhibit with these aspects takes."""
    return [name for name, offer in OFFERS.items() if offer.aspect & aspects]


def offered_for(aspects: Aspect) -> list[str]:
    """Those of `bearing_on` that have a flag or a control."""
    return [name for name in bearing_on(aspects) if not OFFERS[name].internal]
