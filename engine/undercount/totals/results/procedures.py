"""One method's undercounts under each mover procedure that the data allow."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from undercount.rates.movers import allowed, treated_by
from undercount.study.spec.sections import Movers
from undercount.support.arrays import Floats
from undercount.support.errors import NotEstimableError, listing, refuse
from undercount.totals.groups.domains import Grouping
from undercount.totals.groups.sums import Totals
from undercount.totals.results import frames
from undercount.totals.results.fit import Fit, whole_if_possible
from undercount.totals.sign import with_sign
from undercount.variance.replicates import replicates_of


def totals_by_procedure(fit: Fit, grouping: Grouping) -> dict[Movers, Totals]:
    if fit.method.revises:
        raise refuse(f"The method {fit.method.name} has its own treatment of movers.", "Use another method.")
    if len(procedures := allowed(fit.study)) < 2:
        raise refuse(
            f"The P sample suits {f'Procedure {listing(procedures)} alone' if procedures else 'no mover procedure'}, "
            "so there is nothing to compare.",
            "A needs outmovers with a match status, and B inmovers with one. C needs such outmovers, and inmovers.",
        )
    totals = {name: fit.but(movers=name).totals(grouping) for name in procedures}
    return {  # each column is named for its procedure, so no notice need be
        name: replace(own, notices=tuple(notice for notice in own.notices if notice != treated_by(name)))
        for name, own in totals.items()
    }


def compare_movers(
    fit: Fit,
    by: str | Sequence[str] | None = None,
    *,
    breaks: Mapping[str, Sequence[float]] | None = None,
    **choices: Any,
) -> pd.DataFrame:
    """Each group's estimate and undercount under each procedure, and the differences with their paired errors."""
    fit = fit.given(choices)
    totals, error = totals_by_procedure(fit, Grouping.of(by, breaks)), replicates_of(fit.study).standard_error
    if faults := [fault for total in totals.values() for fault in total.faults]:
        raise NotEstimableError(*dict.fromkeys(faults))
    series: dict[str, Floats] = {}
    for name, total in totals.items():
        series |= {f"{name.lower()}_estimate": total.estimate, f"{name.lower()}_undercount": total.undercount}
    differences = {
        f"{second.lower()}_minus_{first.lower()}": totals[second].undercount - totals[first].undercount
        for first, second in itertools.combinations(totals, 2)
    }
    any_total = next(iter(totals.values()))
    results = {"census": whole_if_possible(any_total.census)}
    for column, values in (series | differences).items():
        results |= {column: values[0], f"{column}_se": error(values)}
    return frames.frame(
        frames.key_columns(any_total.domains.axes, any_total.domains.codes),
        with_sign(results, fit.choices.sign, differences),
        [notice for total in totals.values() for notice in total.notices],
    )
