"""Under the same choices, what a page shows is what the matching command prints.

Pages open on the official estimate, so commands get `--official`, and a flag for each choice that is made beside it.
Seed 0 makes none.
`UNDERCOUNT_FUZZ=20` tries that many more seeds.
"""

import functools
import os
import random
from dataclasses import dataclass, replace
from urllib.parse import parse_qs, urlencode

import numpy as np
import pandas as pd
import pytest

import undercount
from helpers import command
from pages import opened_page
from released.interface import PLACES
from undercount.drawing.table import Numbers
from undercount.exhibits.registry import builders
from undercount.totals.choices import Aspect
from undercount.totals.groups.sums import SYMBOLS
from undercount.totals.methods import METHODS, offered

STUDY = PLACES["FULL"]
CATEGORICAL = ("race", "tenure", "sex")
OPTIONS = {
    "method": list(METHODS),
    "rule": list(SYMBOLS),
    "sign": ["net-error"],
    "movers": ["C"],
    "fixed_correlation": ["yes"],
    "bw.pe.lambda.race": ["0.8", "0.97"],
    "bw.pe.times.age": ["0.5", "2"],
    "bw.rescale": ["yes"],
    "level": ["10"],
    "target": ["model", "own", "ps", "revision2", "total-error"],
    "measure": ["shares"],
    "without": ["sampling"],
    "bias": ["20"],
    "omega": ["0.2"],
}


@functools.cache
def printed(name, *words, study=STUDY):
    return command(name, study, *words).table.rename(columns=lambda name: name.replace("net_error", "undercount"))


@dataclass(frozen=True)
class Trial:
    """`made` and `by` are the user's choices."""

    made: dict
    by: str | None

    @property
    def method(self):
        return METHODS[self.made.get("method", "revision2")]

    def run(self, name, *words, method=None, takes="method rule sign", **instead):
        """A command, with a flag for each of the choices that it `takes`."""
        made, method, flags = self.made | instead, method or self.method, []
        target = METHODS.get(made.get("target"), method) if "target" in takes else method
        flags += ["--official"] if name != "lists" else []
        if "method" in takes:
            flags += ["--method", method.name] if method is not METHODS["revision2"] else []
            flags += (
                ["--movers", made["movers"]] if "movers" in made and not (method.revises and target.revises) else []
            )
        if "method" in takes and (method.smooths or target.smooths):
            flags += ["--lambda", f"race={made['bw.pe.lambda.race']}"] if "bw.pe.lambda.race" in made else []
            flags += ["--h-factor", made["bw.pe.times.age"]] if "bw.pe.times.age" in made else []
            flags += ["--rescale"] if "bw.rescale" in made else []
        if "rule" in takes and "fixed_correlation" in made:
            flags.append("--fixed-correlation")
        spelt = {"rule": "--data-defined", "bias": "--added-bias"}
        for choice in (choice for choice in takes.split() if choice in made and choice != "method"):
            value = int(made[choice]) / 100 if choice == "level" else made[choice]
            flags += [spelt.get(choice, f"--{choice}"), value]
        return printed(name, *words, *flags)

    def grouped(self, name, *words, **keywords):
        """The whole census and then the groups, as pages stack them."""
        groups = [("--by", name) for name in ([self.by] if self.by else CATEGORICAL)]
        return pd.concat([self.run(name, *words, *by, **keywords) for by in [(), *groups]])

    def page(self, address):
        path, _, query = address.partition("?")
        chosen = self.made | ({"by": self.by} if self.by else {}) | parse_qs(query)
        shown = opened_page(STUDY, f"{path}?{urlencode(chosen, doseq=True)}")
        assert not shown.faults
        for exhibit in shown.exhibits:
            if Aspect.TOTALS in builders()[exhibit.key].aspects and exhibit.key != "curves":  # rates have none
                said = " ".join([exhibit.caption, *(notice.text for notice in exhibit.notices)])
                assert "û" in said, f"{exhibit.key} does not state its rule"
        return shown


def trial_of(seed):
    if seed == 0:
        return Trial({}, None)
    rng = random.Random(seed)
    made = {name: rng.choice(values) for name, values in OPTIONS.items() if rng.random() < 0.6}
    return Trial(made, rng.choice([*CATEGORICAL, "state"]))


@pytest.fixture(scope="module", params=range(2 + int(os.environ.get("UNDERCOUNT_FUZZ", "0"))))
def trial(request):
    return trial_of(request.param)


@pytest.fixture(scope="module")
def methods():
    return offered(undercount.open_study(STUDY))


def same(shown, wanted):
    assert len(wanted) and np.isfinite(np.asarray(wanted, float)).any()
    np.testing.assert_allclose(shown, wanted, rtol=1e-9, atol=1e-9)


def agree(table, frame, names, rows=slice(None)):
    """`names` maps the start of a column's header to the command's column.

    Standard errors are compared where the page has any, and full margins where the command printed them.
    """
    for start, name in names.items():
        numbers = [column for column in table.columns if isinstance(column, Numbers)]
        column = min((column for column in numbers if column.header.startswith(start)), key=lambda c: len(c.header))
        same(column.values[rows], frame[name])
        if column.errors is not None:
            same(column.errors[rows], frame["se" if name in ("estimate", "corrected") else f"{name}_se"])
        if f"{name}_margin" in frame and column.margins is not None:
            same(column.margins[rows], frame[f"{name}_margin"])


def drawn(figure, name, panel=0):
    return next(series for series in figure.panels[panel].series if series.name == name)


def signed(trial):
    return "Net" if "sign" in trial.made else "Undercount"


def states_the_result(overview, frame):
    """Whether the Overview's first sentence has the undercount that the command printed, and its interval's ends."""
    value, margin = frame.iloc[0][["undercount", "undercount_margin"]]
    return all(f"{abs(number):.2f}%" in overview.text for number in (value, value - margin, value + margin))


@pytest.mark.slow
def test_overview_and_undercount(trial, methods):
    overview, page = trial.page(""), trial.page("undercount?open=populations&open=differences")
    if "level" not in trial.made:  # the command's margins are at 5% alone
        assert states_the_result(overview, trial.run("estimate"))
    for place, method in enumerate(methods):
        frame, label = trial.grouped("estimate", method=method), method.label
        agree(
            overview.exhibit("headline-table"),
            frame[:1],
            {"Estimated": "estimate", signed(trial): "undercount"},
            [place],
        )
        same(drawn(overview.exhibit("headline"), label).x, frame["undercount"][:1])
        agree(page.exhibit("undercounts"), frame, {"Census": "census", label: "undercount"})
        assert page.exhibit("undercounts").numbers(method.name).margins is not None
        agree(page.exhibit("populations"), frame, {label: "estimate"})
        same(drawn(page.exhibit("intervals"), label).x, frame["undercount"])
        same(drawn(page.exhibit("profile"), label).y, trial.run("estimate", "--by", "age", method=method)["undercount"])
    agree(
        page.exhibit("differences"),
        trial.grouped("estimate", "--minus", "ps", method=METHODS["local"]),
        {"Local P-S − P-S": "undercount"},
    )


@pytest.mark.parametrize(
    ("address", "quantity"),
    [("match-rates", "match_rate"), ("correct-enumeration", "correct_rate"), ("correction-ratios", "ratio")],
)
def test_curves(trial, methods, address, quantity):
    page, cell = (
        trial.page(f"{address}?cell=Black, Renter, Male"),
        "race == 'Black' and tenure == 'Renter' and sex == 'Male'",
    )
    for method in (method for method in methods if not method.revises):
        frame, line = (
            trial.run("curves", method=method, takes="method").query(cell),
            drawn(page.exhibit("curves"), method.label),
        )
        same(line.y[np.isin(line.x, frame["age"])], frame[quantity])
        frame = trial.run("estimate", "--by", "race,tenure,sex", method=method).query(cell)
        agree(page.exhibit("cell-undercounts"), frame, {method.label: "undercount"})


def test_areas(trial, methods):
    shapes = {shape.name: shape for shape in trial.page("areas").exhibit("area-map").panels[0].shapes}
    frame = trial.run("estimate", "--by", "state")
    shown = [(shapes[state].value, shapes[state].error) for state in frame["state"]]
    same(shown, frame[["undercount", "undercount_rmse"]])
    table = trial.page("areas?areas.show=rules").exhibit("area-table")
    for rule, symbol in SYMBOLS.items():
        agree(
            table,
            trial.run("estimate", "--by", "state", "--no-area-effects", rule=rule),
            {f"{trial.method.label} {symbol}": "undercount"},
        )
    method = METHODS["multilevel"] if trial.method.revises else trial.method
    frame = trial.run("direct", "--by", "state", method=method, takes="method sign omega")
    names = {name.title(): f"{name}_undercount" for name in ("synthetic", "direct", "composite")}
    agree(trial.page("areas?areas.show=direct").exhibit("direct-table"), frame, names)


def test_coverage(trial):
    page, frame = trial.page("coverage"), trial.grouped("coverage")
    names = {
        "Erroneous": "erroneous",
        "Omissions": "omissions",
        "Estimated": "estimate",
        "Adjustment": "adjustment_factor",
    }
    agree(page.exhibit("coverage-counts"), frame, names)
    agree(page.exhibit("coverage-rates"), frame, {"Coverage": "coverage_rate", signed(trial): "undercount"})
    agree(page.exhibit("coverage-survey"), frame, {"Nonmovers": "nonmovers", "Matched outmovers": "matched_outmovers"})
    names = {"Correct": "correct_percent", "Omissions": "omissions_percent", signed(trial): "undercount"}
    agree(trial.page("coverage?coverage.show=components").exhibit("components"), trial.grouped("components"), names)
    table = trial.page("coverage?coverage.show=movers").exhibit("mover-procedures")
    method = METHODS["multilevel"] if trial.method.revises else trial.method
    agree(table, trial.grouped("movers", method=method), {"Procedure A": "a_undercount", "C − A": "c_minus_a"})


def test_corrections(trial):
    table, frame = trial.page("corrections").exhibit("corrections"), trial.grouped("corrections", takes="rule sign")
    agree(table, frame.query("step == 'plain'"), {"Plain": "undercount"})
    agree(table, frame.query("step == 'duplicates'"), {"Duplicates": "change"})
    agree(table, frame.query("step == 'correlation-bias'"), {"Correlation": "change", "Revision II": "undercount"})
    table = trial.page("corrections?corrections.show=factors").exhibit("revision-factors")
    agree(table, trial.run("factors", takes="rule").rename(columns={"se": "value_se"}), {"Value": "value"})
    table = trial.page("corrections?corrections.show=sex-ratios").exhibit("adjusted-methods")
    frame = trial.grouped("estimate", "--corrections", "correlation-bias", method=METHODS["ps"])
    agree(table, frame, {"P-S, adjusted": "undercount"})
    table = trial.page("corrections?corrections.show=biases").exhibit("revision-biases")
    names = {"Revision II": "undercount", "Inmovers": "bias_movers", "Target": "target"}
    agree(table, trial.grouped("biases", takes="rule sign"), names)


@pytest.mark.slow
def test_losses_and_intervals(trial, methods):
    opened, trial = trial, replace(trial, made={"target": "model"} | trial.made)
    page, takes = opened.page("loss-functions"), "method rule target measure without"
    ties, scale = opened.page("loss-functions?loss.show=sensitivity"), 1e6 if "measure" in trial.made else 1
    for place, method in enumerate(methods):
        frame = scale * trial.run("loss", method=method, takes=f"{takes} bias")
        agree(page.exhibit("losses"), frame, {"Census loss": "census_loss", "Adjusted loss": "adjusted_loss"}, [place])
        bars = page.exhibit("loss-verdict").panels[0].series
        same(bars[place + 1].x, 100 * scale / frame["ratio"] if bars[0].x[0] else -frame["difference"])
    each = trial.run("loss", "--each", takes=f"{takes} bias")["difference"]
    same(np.sort(page.exhibit("loss-areas").columns[-1].values), scale * np.sort(each))
    tie = next(column for column in ties.exhibit("break-even").columns if column.header == f"{trial.method.label} (%)")
    np.testing.assert_allclose(tie.values[:1], trial.run("loss", "--break-even", takes=takes)["break_even"], rtol=1e-6)

    for tried in (opened, replace(trial, made=trial.made | {"target": "model"})):
        page = tried.page("loss-functions?loss.show=intervals" + ("&bias=0" if "bias" in tried.made else ""))
        frame = tried.grouped("intervals", takes="method rule sign level target without")
        shown = page.exhibit("corrected-intervals").columns
        wanted = frame[["undercount", "corrected", "lower", "upper"]]
        np.testing.assert_allclose(np.transpose([column.values for column in shown[1:5]]), wanted, atol=1e-9)


def test_lists_and_bandwidths(trial):
    page = trial.page("lists?lists.count=2&lists.by=race")
    flags = "--lists", "census,survey", "--by", "race"
    frame = trial.run("lists", *flags, takes="level").query("model == 'M_t' and scope == 'stratum'")
    agree(page.exhibit("list-strata"), frame, {"Estimate": "estimate", "Lower": "lower"}, slice(2, None))
    frame = printed("bandwidths").query("sample == 'e'")
    agree(trial.page("bandwidths").exhibit("h-values"), frame, {"E: h": "h"})
