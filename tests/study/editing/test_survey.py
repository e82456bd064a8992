"""The design and the mover procedure that the form proposes."""

import numpy as np
import pandas as pd
import pytest

import undercount
from foreign_files import counts, drafted, people
from helpers import warnings_of
from undercount.face.editing import Draft, changes, columns, draft_of, remedies, survey
from undercount.variance.replicates import replicates_of


def files(folder, change=lambda rows: rows):
    """Three strata of eight clusters, which are numbered afresh in each."""
    rows = people().rename(columns={"region": "stratum", "ea": "cluster"}).drop(columns="urban")
    counts(rows, ["sex", "age"]).rename(columns={"weight": "count"}).to_csv(folder / "census.csv", index=False)
    change(rows.assign(matched=1 * (rows.pop("status") == 1))).to_csv(folder / "p.csv", index=False)
    return {"p_sample": folder / "p.csv", "census": folder / "census.csv"}


def choose(draft, role, names):
    changes.apply(draft, lambda draft: columns.choose(draft, "p_sample", role, names))


def test_a_new_study_with_strata_gets_the_stratified_jackknife_until_the_user_chooses(tmp_path):
    draft = drafted(files(tmp_path))
    assert replicates_of(undercount.open_study(draft.for_checking())).degrees == 24 - 3
    choose(draft, "stratum", [])
    assert draft.get("variance") is None
    choose(draft, "stratum", ["stratum"])
    assert draft.get("variance") == {"method": "stratified"}
    changes.apply(draft, Draft.undo)
    assert draft.get("variance") is None and not columns.named(draft, "p_sample", "stratum")
    choose(draft, "stratum", ["stratum"])
    changes.apply(draft, lambda draft: survey.set_design(draft, "grouped"))
    choose(draft, "weight", [])
    assert draft.get("variance") is None


def test_a_saved_study_keeps_its_design(tmp_path):
    draft = drafted(files(tmp_path))
    choose(draft, "stratum", [])
    saved = draft_of(draft.save(tmp_path))
    choose(saved, "stratum", ["stratum"])
    assert saved.get("variance") is None
    assert survey.design_proposal(saved).reasons[0].code == "proposed-stratified"


def test_a_stratum_with_one_cluster_is_merged(tmp_path):
    draft = drafted(files(tmp_path, lambda rows: rows.assign(cluster=rows["cluster"].mask(rows["stratum"] == 2, 1))))
    assert draft.get("variance") == {"method": "stratified", "lonely": "merge"}
    assert replicates_of(undercount.open_study(draft.for_checking())).degrees == 17 - 2


@pytest.mark.parametrize(
    "change",
    [
        lambda rows: rows.assign(cluster=rows.index // 2),
        lambda rows: rows.drop(columns="cluster"),
        lambda rows: rows.assign(stratum=1),
    ],
    ids=["too many clusters", "no clusters", "one stratum"],
)
def test_other_designs_keep_the_grouped_jackknife(tmp_path, change):
    assert drafted(files(tmp_path, change)).get("variance") is None


def test_many_combinations_of_covariates_make_the_stratified_jackknife_too_slow(tmp_path):
    chosen = files(tmp_path, lambda rows: rows.assign(cluster=rows.index % 200, trade=rows.index % 40))
    assert drafted(chosen).get("variance", "method") == "stratified"
    pd.read_csv(chosen["census"]).merge(pd.DataFrame({"trade": range(40)}), how="cross").to_csv(
        chosen["census"], index=False
    )
    assert survey.design_proposal(draft := drafted(chosen)).reasons[0].code == "proposed-grouped"
    assert draft.get("variance") is None


def test_the_correction_outlasts_a_change_of_jackknife_and_its_fault_has_a_button(tmp_path):
    draft = drafted(files(tmp_path, lambda rows: rows.assign(frame=5)))
    draft.put(("variance", "fpc"), "frame")
    draft.put(("variance", "lonely"), "certainty")
    survey.set_design(draft, "grouped")
    assert draft.get("variance") == {"fpc": "frame", "lonely": "certainty"}
    with pytest.raises(undercount.UndercountError) as refusal:
        undercount.open_study(draft.for_checking())
    changes.apply(draft, remedies.as_problem(draft, refusal.value.faults[0]).buttons[0].change)
    assert undercount.open_study(draft.for_checking()).clusters == 24


@pytest.mark.parametrize(
    ("outmovers", "inmovers", "are_searched_for", "procedure"),
    [(100, 0, False, None), (0, 300, True, "B"), (3, 300, True, "B"), (100, 300, True, "C"), (100, 300, False, "C")],
)
def test_the_proposed_procedure_is_one_that_the_data_suit(tmp_path, outmovers, inmovers, are_searched_for, procedure):
    def moved(rows):
        mover = np.repeat(["outmover", "inmover", "nonmover"], [outmovers, inmovers, len(rows) - outmovers - inmovers])
        matched = rows["matched"].astype("Int64").mask((mover == "inmover") & (not are_searched_for))
        return rows.assign(mover=mover, matched=matched)

    draft = drafted(files(tmp_path, moved))
    assert draft.get("movers") == procedure
    assert warnings_of(undercount.fit(undercount.open_study(draft.for_checking()), "ps").estimate()) == []


def test_the_procedure_follows_as_bare_codes_are_explained(tmp_path):
    draft = drafted(files(tmp_path, lambda rows: rows.assign(mover=rows.index % 3 + 1)))
    proposed = [draft.get("movers")]
    for code, meaning in {"1": "nonmover", "2": "inmover", "3": "outmover"}.items():
        changes.apply(draft, lambda draft, c=code, m=meaning: columns.explain(draft, "p_sample", "mover", c, m))
        proposed.append(draft.get("movers"))
    assert proposed == [None, None, "B", "C"]


@pytest.mark.parametrize(("most", "method"), [(8, "stratified"), (4, None)])
def test_an_e_sample_in_fewer_clusters_keeps_the_grouped_jackknife(tmp_path, most, method):
    chosen = files(tmp_path)
    e_sample = pd.read_csv(chosen["p_sample"]).rename(columns={"matched": "correct"})
    e_sample[e_sample["cluster"] <= most].to_csv(tmp_path / "e.csv", index=False)
    assert drafted(chosen | {"e_sample": tmp_path / "e.csv"}).get("variance", "method") == method
