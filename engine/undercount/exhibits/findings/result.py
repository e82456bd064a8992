"""The result to quote: the population and the undercount by one method, with their intervals."""

import math

import numpy as np

from undercount.drawing.table import Numbers, Table, Text, fixed
from undercount.exhibits.findings.finding import (
    Finding,
    full_margin_of,
    lead_fit,
    margins_of,
    net,
    percent,
)
from undercount.exhibits.margins import cells_in_words, confidence
from undercount.exhibits.notices import compared_notices
from undercount.exhibits.registry import exhibit
from undercount.study.model import Study
from undercount.support.errors import NotEstimableError
from undercount.support.messages import Subject
from undercount.totals.choices import Aspect, Choices
from undercount.totals.groups.domains import Grouping
from undercount.totals.margins.full import LEFT_OUT, population_margins, undercount_margins
from undercount.totals.results.influence import influence_warnings
from undercount.totals.sign import convention
from undercount.totals.synthetic.rules import rules_of
from undercount.variance.replicates import replicates_of

TOPIC = Subject("result", "The result")


@exhibit("result", Aspect.ONE_METHOD | Aspect.SIGN | Aspect.LEVEL)
def result_table(study: Study, choices: Choices) -> Table:
    fit, signed, scheme = lead_fit(study, choices), convention(study, choices.sign), replicates_of(study)
    totals = fit.totals(Grouping())
    if totals.faults:
        raise NotEstimableError(*totals.faults)
    margins, undercount = undercount_margins(fit, Grouping()), signed.factor * totals.undercount
    columns = (
        Text("method", "Method", [fit.method.label]),
        Numbers("census", "Census count", totals.census, 0),
        Numbers(
            "estimate",
            f"Estimated {study.spec.population}",
            totals.estimate[0],
            0,
            scheme.standard_error(totals.estimate),
            margins=full_margin_of(population_margins(fit, Grouping())),
        ),
        Numbers(
            "undercount",
            f"{signed.name} (%)",
            undercount[0],
            2,
            scheme.standard_error(undercount),
            margins=full_margin_of(margins),
        ),
    )
    return Table(
        f"{study.spec.population.capitalize()} and {signed.name.lower()}",
        f"{signed.statement} {cells_in_words(fit.choices)} {LEFT_OUT}{rules_of(fit)}",
        columns,
        notices=(*compared_notices([fit], [Grouping()]), *influence_warnings(fit)),
        methods=(fit.method.subject,),
    )


def result(study: Study, choices: Choices) -> Finding:
    """The first sentence stands alone, as a headline."""
    signed, interval = convention(study, choices.sign), f"{confidence(choices)} interval"
    units = "" if study.spec.counts_people else f" {study.spec.units}"  # a study that names no unit may be of fish

    def reading(table: Table) -> list[str]:
        population, undercount = table.numbers("estimate"), table.numbers("undercount")
        value, margin = signed.factor * undercount.values[0], margins_of(undercount)[0]
        if np.isnan(value):
            return ["There is no result to show."]
        size, reach = population.values[0], margins_of(population)[0]
        counts = (
            f"It counted {fixed(table.numbers('census').values[0], 0)}{units}, and the "
            f"{table.methods[0].label} estimate of the true number is {_about(size, reach)}"
        )
        if np.isnan(margin + reach):
            return [
                f"The census is estimated to have {net(value)}, but there is no full margin to say how sure that is.",
                f"{counts}.",
            ]
        return [
            _verdict(value, margin, units, interval),
            f"{counts} ({interval} {_about(size - reach, reach)} to {_about(size + reach, reach)}).",
            *([] if "e" in study.samples else ["With no E sample, this takes every census record to be correct."]),
        ]

    return Finding(TOPIC, result_table(study, choices), reading)


def _verdict(value: float, margin: float, units: str, interval: str) -> str:
    if abs(value) <= margin:
        return (
            f"The survey does not show that the census counted too few{units} or too many: the estimate is "
            f"{net(value)}, and its {interval} runs from {net(value - margin)} to {net(value + margin)}."
        )
    return (
        f"The census counted too {'few' if value > 0 else 'many'}{units}: on balance, {net(value)} "
        f"({interval} {percent(abs(value) - margin)} to {percent(abs(value) + margin)})."
    )


def _about(count: float, margin: float) -> str:
    """To the second digit of its margin, beyond which the digits mean nothing."""
    places = min(1 - math.floor(math.log10(margin)), 0) if margin > 0 else 0
    return fixed(round(count, places), 0)
