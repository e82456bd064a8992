"""First guesses at differently made files, held to what plain sums of the same records give."""

import numpy as np
import pandas as pd
import pytest

import undercount
from foreign_files import OFFICE, counts, drafted, french, people, portuguese
from undercount.face.editing import Step, Use, changes, columns, levels, problems, strata, variables
from undercount.study.editing import vocabulary


def loaded(draft):
    assert [problem.message for problem in problems(draft)] == []
    return undercount.open_study(draft.for_checking())


def match_rate(study):
    sums = study.samples["p"].sums
    return sums.success.sum() / sums.resolved.sum()


def plain_rate():
    resolved = people().query("status < 3")
    return np.average(resolved["status"] == 1, weights=resolved["weight"])


def test_a_french_stata_file_is_understood_from_its_labels_alone(tmp_path):
    draft = drafted(french(tmp_path))
    assert variables.uses(draft) == {"q5": Use.CONTINUOUS, "q4": Use.CATEGORICAL, "q3": Use.CATEGORICAL, "q1": Use.AREA}
    study = loaded(draft)
    assert (study.clusters, len(study.census.areas[0]), study.label("q3")) == (24, 3, "Sexe")
    assert match_rate(study) == pytest.approx(plain_rate())
    assert study.census_count.sum() == counts(people(), ["region", "urban", "sex", "age"])["weight"].sum()
    women = {level.name: level.records("p_sample") for level in levels.levels_of(draft, "q3")}["F"]
    assert women == (people()["sex"] == 2).sum()


def test_single_years_are_paired_with_the_censuss_age_groups(tmp_path):
    draft = drafted(french(tmp_path, grouped_ages=True))
    records = {level.name: level.records("p_sample") for level in levels.levels_of(draft, "q5")}
    assert list(records) == ["Moins de 15 ans", "15 à 39 ans", "40 ans et plus"]
    assert list(records.values()) == np.histogram(people()["age"], [0, 15, 40, 200])[0].tolist()
    assert not loaded(draft).space.scales


def test_bare_codes_are_never_paired_with_names_unasked(tmp_path):
    draft = drafted(portuguese(tmp_path))
    assert [(problem.step, problem.variable) for problem in problems(draft)] == [(Step.LEVELS, "SEXO")]
    for level, name in zip(levels.levels_of(draft, "SEXO"), ["Homem", "Mulher"], strict=False):
        levels.rename(draft, "SEXO", level, name)
    study = loaded(draft)
    assert (study.clusters, match_rate(study)) == (24, pytest.approx(plain_rate()))
    assert study.samples["e"].sums.success.sum() == pytest.approx(study.samples["p"].sums.success.sum())


def test_one_linked_file(tmp_path):
    rows = [("Oui", "Oui")] * 60 + [("Oui", "Non")] * 20 + [("Non", "Oui")] * 240
    pd.DataFrame(rows, columns=["Enquête", "Recensement"]).to_csv(tmp_path / "listes.csv", index=False)
    study = loaded(drafted({"p_sample": tmp_path / "listes.csv"}, "linked"))
    assert undercount.fit(study, "ps").estimate()["estimate"].item() == pytest.approx(300 * 80 / 60)


def test_pairs_find_their_identifiers_whichever_comes_first(tmp_path):
    files = portuguese(tmp_path)
    for slot, letter in (("p_sample", "A"), ("e_sample", "B")):
        sample = pd.read_csv(files[slot], sep=";", dtype=str).drop(columns=["SITUACAO", "SEXO"])
        sample.assign(CHAVE=[f"{letter}{row}" for row in sample.index]).to_csv(files[slot], sep=";", index=False)
    pairs = pd.DataFrame({"x": [f"B{row}" for row in range(2700)], "y": [f"A{row}" for row in range(2700)]})
    pairs.to_csv(tmp_path / "pares.csv", index=False)
    draft = drafted({**files, "links": tmp_path / "pares.csv"}, "pairs")
    assert (draft.get("links", "survey"), draft.get("links", "census")) == ("y", "x")
    weights = people()["weight"]
    assert match_rate(loaded(draft)) == pytest.approx(weights[:2700].sum() / weights.sum())


def test_proposed_post_strata_are_the_finest_that_hold_a_hundred_records(tmp_path):
    draft, p = drafted(french(tmp_path)), people()
    cuts = draft.get("post_strata", "breaks", "q5")

    def smallest(cuts):
        return p.groupby(["sex", "urban", np.digitize(p["age"], cuts)]).size().min()

    assert set(draft.get("post_strata", "by")) == {"q3", "q4"}
    assert smallest(cuts) >= 100 > smallest(strata.AGE_BANDS[strata.AGE_BANDS.index(cuts) - 1])
    changes.apply(draft, lambda draft: variables.set_use(draft, "q4", None))
    changes.apply(draft, lambda draft: variables.set_use(draft, "q3", None))
    assert len(draft.get("post_strata", "breaks", "q5")) > len(cuts)
    changes.apply(draft, lambda draft: draft.put(("post_strata", "breaks", "q5"), [18]))
    changes.apply(draft, lambda draft: variables.set_use(draft, "q1", Use.BOTH))
    assert draft.get("post_strata") == {"by": [], "breaks": {"q5": [18]}}  # the user's own are left alone


def test_replacing_a_file_keeps_every_choice_that_still_fits():
    draft = drafted({"p_sample": OFFICE / "EPC2026_muestraP.sav", "census": OFFICE / "Censo2026_codigos.xlsx"})
    uses = {
        "EDAD": Use.CONTINUOUS,
        "AREA": Use.CATEGORICAL,
        "SEXO": Use.CATEGORICAL,
        "PROV": Use.AREA,
        "DIST": Use.AREA,
    }
    assert variables.uses(draft) == uses
    changes.apply(draft, lambda draft: levels.mark_missing(draft, "EDAD", ["998"]))
    changes.apply(draft, lambda draft: columns.explain(draft, "p_sample", "matched", "3", "0"))
    before = draft.get("p_sample")
    changes.apply(draft, lambda draft: changes.set_file(draft, "census", OFFICE / "Censo2026_poblacion.xlsx"))
    assert (draft.get("p_sample"), variables.uses(draft)) == (before, uses)
    (problem,) = problems(draft)
    (button,) = problem.buttons
    assert button.label.values == {"variable": "Área de residencia"}
    changes.apply(draft, button.change)
    assert loaded(draft).census_count.sum() == 5_677_361


@pytest.mark.parametrize(
    ("role", "meaning", "texts"),
    [
        ("matched", "1", "Pareado|Emparejada|Apparié|Sim|Matched|Encontrado"),
        ("matched", "0", "No pareado|Non apparié|Não pareado|Unmatched|Nonmatch|Omitido|No encontrado|Non"),
        ("matched", "unresolved", "Sin resolver|Non résolu|Não resolvido|No resuelto|Indéterminé"),
        ("correct", "0", "Incorrecto|Erroné|Errôneo|Doublon|Duplicado|Incorreta"),
        ("mover", "nonmover", "Permanente|Non migrant|No se mudó|Não migrante|Non-mover"),
        ("mover", "outmover", "Salió|Sortant|Saiu|Emigrante"),
        ("mover", "inmover", "Llegó|Entrant|Chegou|Inmigrante"),
        ("mover", "out of scope", "Fuera de alcance|Hors champ|Fora do âmbito"),
        ("matched", None, "Posible|2|Match probable"),
    ],
)
def test_the_usual_words(role, meaning, texts):
    assert {columns.guess_meaning(role, text) for text in texts.split("|")} == {meaning}


def test_headings_are_split_into_words():
    assert vocabulary.words("Área_UrbanaRural2") == "area urbana rural 2"


def districts(folder, place="code_district"):
    """Clusters 1 and 2 in each of two districts of three regions, and a census by region with a row of totals."""
    rows = [(r, d, c, sex, m) for r in "ABC" for d in (1, 2) for c in (1, 2) for sex in "HF" for m in (1, 1, 0)]
    pd.DataFrame(rows, columns=["region", place, "grappe", "sexe", "matched"]).to_stata(
        folder / "p.dta", write_index=False, variable_labels={"sexe": "Sexe (9 = inconnu)"}
    )
    pd.DataFrame(rows, columns=["REG", "DIST", "ZD", "SEXE", "correct"]).to_csv(folder / "e.csv", index=False)
    cells = [("A", "H", 4113), ("A", "F", 4270), ("B", "H", 2391), ("B", "F", 2518), ("C", "H", 907), ("C", "F", 985)]
    census = pd.DataFrame([*cells, ("Ensemble", "", 15_184)], columns=["region", "sexe", "effectif"])
    census.to_csv(folder / "c.csv", index=False)
    return {"p_sample": folder / "p.dta", "e_sample": folder / "e.csv", "census": folder / "c.csv"}


def test_clusters_numbered_within_a_place_that_the_census_lacks(tmp_path):
    draft = drafted(districts(tmp_path))
    columns.choose(draft, "p_sample", "cluster", ["region", "grappe"])
    columns.choose(draft, "e_sample", "cluster", ["REG", "ZD"])
    (problem,) = problems(draft)
    assert (problem.message.values["as_read"], problem.buttons[0].label.values) == (6, {"count": 12})
    changes.apply(draft, problem.buttons[0].change)
    assert loaded(draft).clusters == 12


def test_a_place_of_birth_splits_no_cluster(tmp_path):
    (problem,) = problems(drafted(districts(tmp_path, place="district_naissance")))
    assert (problem.message.values["within"], problem.message.values["places"].names) == (6, ("region",))


@pytest.mark.parametrize(("count", "treatment"), [("15184", "A total"), ("1518", "A level")])
def test_ensemble_is_a_total_only_if_it_adds_up(tmp_path, count, treatment):
    files = districts(tmp_path)
    files["census"].write_text(files["census"].read_text().replace("15184", count))
    draft = drafted(files)
    assert {level.name: level.treatment for level in levels.levels_of(draft, "region")}["Ensemble"] == treatment
    assert levels.lacking(draft, "sexe") == ({} if treatment == "A total" else {"census": 1518})


def test_a_label_sheds_its_note_on_codes(tmp_path):
    assert variables.label(drafted(districts(tmp_path)), "sexe") == "Sexe"


def test_non_deplace_is_a_nonmover():
    assert columns.guess_meaning("mover", "Non-déplacé") == "nonmover"
