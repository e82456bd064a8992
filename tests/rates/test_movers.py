"""Procedures A, B and C, against their formulas worked out record by record."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import undercount
from helpers import Made, command, warnings_of
from undercount.totals.groups.domains import Grouping
from undercount.totals.results.frames import messages_of

COUNTED = {"p_sample": 'columns = { count = "count" }', "e_sample": 'columns = { count = "count" }'}


def counted(**movers):
    """Each keyword is a mover status, with its numbers matched, not matched and unresolved."""
    rows = [
        (name, status, count)
        for name, counts in movers.items()
        for status, count in zip((1, 0, None), counts, strict=False)
    ]
    p = pd.DataFrame(rows, columns=["mover", "matched", "count"])
    e = pd.DataFrame({"correct": [1, 0], "count": [940, 20]})
    return Made(p, pd.DataFrame({"count": [960_000]}), e, more=dict(COUNTED))


def surveyed(seed=1, size=1500, clusters=8):
    rng = np.random.default_rng(seed)
    p = pd.DataFrame({"g": rng.choice(["x", "y", "z"], size), "age": rng.integers(0, 8, size)})
    p["mover"] = rng.choice(["nonmover", "outmover", "inmover"], size, p=[0.65, 0.15, 0.2])
    p["matched"] = (rng.random(size) < np.where(p["mover"] == "nonmover", 0.9, 0.6)).astype(float)
    p.loc[rng.random(size) < 0.05, "matched"] = np.nan
    p = p.assign(weight=rng.uniform(1, 9, size).round(2), cluster=np.arange(size) % clusters)
    census = p[["g", "age"]].drop_duplicates().assign(count=1000)
    models = '[post_strata]\nby = ["g"]\n[logistic]\nformula = "g + age"'  # with no knots, which follow the records
    return Made(p, census, None, ["g"], ["age"], more={"": models})


def as_nonmovers(p, procedure):
    """The P sample that gives a procedure's rates under Procedure A. Imputation keeps each kind of mover apart."""
    if procedure == "C":
        totals = p.pivot_table("weight", "g", "mover", "sum")
        factor = p["g"].map(totals["inmover"] / totals["outmover"])
        p = p.assign(weight=p["weight"].where(p["mover"] != "outmover", p["weight"] * factor))
    p = p[p["mover"] != ("outmover" if procedure == "B" else "inmover")]
    return p.replace({"mover": {"inmover": "outmover"}})


@pytest.mark.parametrize("method", ["ps", "logistic", "local", "multilevel"])
@pytest.mark.parametrize(
    ("procedure", "rate"), [("A", 895 / 960), ("B", 920 / 1000), ("C", (850 + 100 * 45 / 60) / 1000)]
)
@pytest.mark.slow
def test_the_three_formulas(tmp_path, method, procedure, rate):
    path = counted(nonmover=(850, 50), outmover=(45, 15), inmover=(70, 30)).write(tmp_path)
    run = command("estimate", path, "--method", method, "--movers", procedure)
    assert run.table["estimate"].item() == pytest.approx(940_000 / rate)
    assert "Warning" not in run.err


@pytest.mark.parametrize("procedure", ["B", "C"])
def test_every_replicate_is_the_procedure_done_again(tmp_path, procedure):
    made, methods = surveyed(), {"ps": {}, "logistic": {}, "local": {"h": 3, "lam": 0.9}}
    study = made.open(tmp_path / "whole")
    for row, left_out in ((0, None), (3, 2), (8, 7)):
        p = as_nonmovers(made.p[made.p["cluster"] != left_out], procedure)
        plain = Made(p, made.census, None, ["g"], ["age"], more=made.more).open(tmp_path / str(row))
        for method, settings in methods.items():
            got = undercount.fit(study, method, movers=procedure, **settings).totals(Grouping.of("g")).estimate[row]
            wanted = undercount.fit(plain, method, **settings).totals(Grouping.of("g")).estimate[0]
            assert_allclose(got, wanted, rtol=1e-7, err_msg=method)


def test_procedure_c_under_supplied_replicates(tmp_path):
    made = surveyed()
    made.p["matched"] = made.p["matched"].fillna(1)
    factors = np.random.default_rng(2).choice([0.5, 1.5], (8, 4))[made.p["cluster"]]
    made.p[["r1", "r2", "r3", "r4"]] = factors * made.p[["weight"]].to_numpy()
    made.more[""] += '\n[variance]\nmethod = "replicates"\ncolumns = ["r1", "r2", "r3", "r4"]\ntype = "fay"\nrho = 0.5'
    rates = undercount.fit(made.open(tmp_path), "ps", movers="C").rates("p").values[:, 0]
    x = made.p[made.p["g"] == "x"]
    for rate, column in zip(rates, ["weight", "r1", "r2", "r3", "r4"], strict=True):
        c, a, b = x.groupby("mover")[column].sum()
        _, d, e = (x[column] * x["matched"]).groupby(x["mover"]).sum()
        assert rate == pytest.approx((d + c * e / b) / (a + c))


def test_b_and_c_remove_the_bias_that_a_has_when_outmovers_go_unreported(tmp_path):
    """A survey so large that bias stands far above its error. `python -m benchmarks movers` draws real-sized ones."""
    rng, people, moving, reported = np.random.default_rng(1), 1_000_000, 0.1, 0.4
    groups = {"nonmover": (1 - moving, 0.96), "outmover": (moving * reported, 0.8), "inmover": (moving, 0.8)}
    rows = []
    for cluster in range(40):
        for status, (share, counted_in_census) in groups.items():
            surveyed = rng.poisson(10_000 * share)
            matched = rng.binomial(surveyed, counted_in_census)
            rows += [(cluster, status, 1, matched), (cluster, status, 0, surveyed - matched)]
    p = pd.DataFrame(rows, columns=["cluster", "mover", "matched", "weight"])
    study = Made(p, pd.DataFrame({"count": [round(people * ((1 - moving) * 0.96 + moving * 0.8))]})).open(tmp_path)
    estimates = {name: undercount.fit(study, "ps", movers=name).estimate().iloc[0] for name in "ABC"}
    errors = {name: (row["estimate"] - people) / row["se"] for name, row in estimates.items()}
    assert errors["A"] < -10
    assert max(abs(errors["B"]), abs(errors["C"])) < 3


def test_thin_post_strata_are_reweighted_together(tmp_path):
    made = surveyed()
    p = made.p.dropna()
    thin = p[(p["mover"] == "outmover") & (p["g"] != "x")].groupby("g").head(7)
    made.p = p = pd.concat([p[(p["mover"] != "outmover") | (p["g"] == "x")], thin])
    curves = undercount.fit(made.open(tmp_path), "ps", movers="C").curves()
    pooled = p[p["g"] != "x"].groupby("mover")["weight"].sum()
    y = p[(p["g"] == "y") & (p["mover"] != "inmover")]
    weight = y["weight"] * np.where(y["mover"] == "outmover", pooled["inmover"] / pooled["outmover"], 1)
    assert_allclose(curves.query("g == 'y'")["match_rate"], np.average(y["matched"], weights=weight))
    assert any("2 of 3 post-strata" in notice for notice in curves.attrs["notices"])


def test_the_study_names_its_procedure_and_revision_ii_keeps_its_own(tmp_path):
    made = counted(nonmover=(850, 50), outmover=(45, 15), inmover=(70, 30))
    made.more["top"] = 'movers = "B"'
    path = made.write(tmp_path)
    totals = [
        command("estimate", path, "--method", *words).table["estimate"].item()
        for words in (["ps"], ["ps", "--movers", "A"], ["revision2"])
    ]
    assert_allclose(totals, [940_000 / 0.92, 940_000 * 960 / 895, 940_000 / 0.925])
    assert "own treatment of movers" in command("estimate", path, "--method", "revision2", "--movers", "B").err
    assert "Use one of: A, B, C" in command("estimate", path, "--movers", "D").err


def test_a_correction_that_changed_nothing_is_not_claimed(tmp_path):
    made = counted(nonmover=(850, 50), inmover=(70, 30))
    made.p["duplicate"] = 0
    made.p["retained"] = None
    table = undercount.fit(made.open(tmp_path), "revision2").estimate()
    said = table.attrs["notices"]
    assert not any("Corrected for" in notice for notice in said)
    assert {"movers-idle", "duplicates-idle"} <= {message.code for message in messages_of(table)}
    assert any("suit Procedure B" in notice for notice in warnings_of(table))


@pytest.mark.parametrize(
    ("movers", "procedure", "named"),
    [
        ({"inmover": (70, 30)}, "A", "suit Procedure B."),
        ({"outmover": (15, 5), "inmover": (0, 0, 100)}, "A", "suit Procedure C."),
        ({"outmover": (45, 15)}, "B", "suit Procedure A."),
        ({"outmover": (45, 15)}, "C", "suit Procedure A."),
        ({"outmover": (45, 15), "inmover": (0, 100)}, "B", "suit Procedures A, C."),
        ({"inmover": (0, 0, 100)}, "A", "No procedure suits"),
    ],
)
def test_data_that_do_not_suit_get_a_warning_that_names_what_does(tmp_path, movers, procedure, named):
    study = counted(nonmover=(850, 50), **movers).open(tmp_path)
    table = undercount.fit(study, "ps", movers=procedure).estimate()
    assert any(named in notice for notice in warnings_of(table))


@pytest.mark.parametrize(
    ("movers", "procedure", "named"),
    [
        ({"inmover": (70, 30)}, "C", "Procedure B"),
        ({"outmover": (45, 15), "inmover": (0, 0, 90)}, "B", "Procedures A, C"),
    ],
)
def test_a_procedure_with_no_match_rate_for_movers_is_refused(tmp_path, movers, procedure, named):
    study = counted(nonmover=(850, 50), **movers).open(tmp_path)
    with pytest.raises(undercount.UndercountError, match=named):
        undercount.fit(study, "ps", movers=procedure).estimate()
