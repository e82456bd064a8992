"""What an export says about where it came from, and how to make it again."""

import pprint
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from undercount.drawing.described import Described
from undercount.exhibits.standing import standing_of
from undercount.rates.local.bandwidths import CROSS_VALIDATED, RESCALING, Smoothing, Smoothings, factors_of
from undercount.rates.local.crossval import bandwidths_for
from undercount.rates.movers import sampled_under
from undercount.study.model import Study
from undercount.study.spec.document import Which
from undercount.support.version import __version__
from undercount.totals.methods import LOCAL
from undercount.totals.results.bandwidth_table import cells_in_use

SIMULATED = "Simulated data."

_SMOOTHINGS: TypeAdapter[Smoothings] = TypeAdapter(Smoothings)


@dataclass(frozen=True)
class Record:
    study: str
    simulated: bool
    digest: str
    methods: str
    bandwidths: str
    release: str
    python: str
    standing: str  # whether it is the official estimate, and if not, how it differs
    brief_standing: str
    compares: bool  # several methods, which the legend or the headers name

    @property
    def fields(self) -> dict[str, str]:
        recorded = {
            "Study": self.study,
            "Data": SIMULATED if self.simulated else "",
            "Data digest": self.digest,
            "Method": self.methods,
            "Bandwidths": self.bandwidths,
            "Release": self.release,
            "Version": f"Undercount {__version__}",
            "Reproduce": self.python,
            "Official estimate": self.standing,
        }
        return {name: value for name, value in recorded.items() if value}

    @property
    def source(self) -> str:
        """One line, printed on a figure or under a table."""
        origin = f"Source: {self.study}. " if self.study else ""
        method = f"{self.methods}. " if self.methods and not self.compares else ""
        return f"{origin}{method}Undercount {__version__}."

    @property
    def small_print(self) -> list[str]:
        """What is printed whatever the caption."""
        return [f"{self.brief_standing} {self.release}".strip(), self.source]


def record_of(study: Study, exhibit: Described, release: str, export_arguments: Mapping[str, Any], name: str) -> Record:
    assert exhibit.recipe
    # An exhibit of typed or uploaded counts holds them in its arguments, where release mode cannot reach them.
    arguments = {} if release and not exhibit.of_study else exhibit.recipe.arguments
    withheld = (
        ["# Release mode withholds this exhibit's counts and settings."]
        if arguments != exhibit.recipe.arguments
        else []
    )
    lines = [
        "import undercount",
        "",
        f"study = undercount.open_study({study.path.name if study.path else 'study.toml'!r})",
        *withheld,
        _call("exhibit = undercount.exhibit", ["study", repr(exhibit.key)], arguments),
        _call("undercount.export", ["study", "exhibit", repr(name)], export_arguments),
    ]
    standing = standing_of(study, exhibit)
    return Record(
        study.title if exhibit.of_study else "",
        exhibit.simulated or (exhibit.of_study and study.spec.simulated),
        study.data_digest if exhibit.of_study else "",
        ", ".join(method.label for method in exhibit.methods),
        bandwidths_used(study, exhibit),
        release,
        "\n".join(lines),
        standing.text,
        standing.brief,
        len(exhibit.methods) > 1,
    )


def bandwidths_used(study: Study, exhibit: Described) -> str:
    """In words and numbers, or nothing if local post-stratification is not shown."""
    if not (exhibit.recipe and _shows_local(exhibit)):
        return ""
    arguments = exhibit.recipe.arguments
    study = sampled_under(study, "p", arguments.get("movers"))
    text = _described(study, _SMOOTHINGS.validate_python(arguments.get("smoothing") or CROSS_VALIDATED))
    if pinned := arguments.get("pinned"):
        text += f". Pinned curve, {_described(study, _SMOOTHINGS.validate_python(pinned))}"
    return text


def is_rescaled(study: Study, exhibit: Described) -> bool:
    """Whether it shows local P-S with rescaling, in its own estimates or in a pinned curve."""
    if not (exhibit.recipe and _shows_local(exhibit)):
        return False
    saved = [exhibit.recipe.arguments.get(name) or CROSS_VALIDATED for name in ("smoothing", "pinned")]
    return any(_SMOOTHINGS.validate_python(own)[which].rescale for own in saved for which in study.samples)


def _shows_local(exhibit: Described) -> bool:
    return exhibit.of_study and any(method.key == LOCAL.name for method in exhibit.methods)


def _described(study: Study, smoothing: Smoothings) -> str:
    return "; ".join(
        f"{sample.name} {text}" for w, sample in study.samples.items() if (text := _sample(study, w, smoothing[w]))
    )


def _sample(study: Study, which: Which, smoothing: Smoothing) -> str:
    def given(setting: float | Mapping[str, float] | None, name: str) -> float | None:
        return setting.get(name) if isinstance(setting, Mapping) else setting

    used, parts = bandwidths_for(study, which, smoothing), []
    for place, scale in enumerate(study.space.scales):
        h, times = used.h[cells_in_use(study), place], given(smoothing.h_factor, scale.name)
        if given(smoothing.h, scale.name) is not None:
            parts.append(f"h({scale.name}) = {h[0]:.6g}")
        else:
            chosen = f"{f'{times:g} × ' if times else ''}cross-validated by cell"
            parts.append(f"h({scale.name}) {chosen} (median {np.median(h):.3g})")
    for factor, lam in zip(factors_of(study, which), used.lam, strict=True):
        parts.append(f"λ({factor.name}) = {lam:.4g}" if lam < 0.99 else f"λ({factor.name}) = {lam:.6g}")
    return ", ".join(parts + ([RESCALING] if used.rescale else []))


def _call(function: str, positional: list[str], named: Mapping[str, Any]) -> str:
    written = [f"{name}={pprint.pformat(value, width=10**6, sort_dicts=False)}" for name, value in named.items()]
    if len(short := f"{function}({', '.join(positional + written)})") <= 100:
        return short
    return "\n    ".join([f"{function}(", *(f"{argument}," for argument in [", ".join(positional), *written])]) + "\n)"
