"""Small simulated files, made as offices that work in French or Portuguese would make them."""

from pathlib import Path

import numpy as np
import pandas as pd

from undercount.face.editing import Draft, changes

OFFICE = Path(__file__).parent / "office"
REGIONS = ["Centre", "Littoral", "Extrême-Nord"]


def people(size=3000, seed=5):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame({name: rng.integers(1, top + 1, size) for name, top in [("region", 3), ("ea", 8), ("sex", 2)]})
    frame["urban"], frame["age"] = frame["ea"] % 2 + 1, rng.integers(0, 70, size)
    frame["weight"] = 40.25 + frame["region"]
    frame["status"] = rng.choice([1, 2, 3], size, p=[0.88, 0.1, 0.02])
    return frame


def counts(frame, by):
    return frame.groupby(by)["weight"].sum().round().astype(int).reset_index()


def french(folder, grouped_ages=False):
    """A Stata file whose names say nothing, and a census in Latin-1 with other words and a row of totals."""
    p = people()
    names = {"region": "q1", "ea": "q2", "sex": "q3", "urban": "q4", "age": "q5", "weight": "q6", "status": "q7"}
    titles = ["Région", "Zone de dénombrement", "Sexe", "Milieu de résidence", "Âge révolu", "Pondération", "Résultat"]
    labels = {
        "q1": dict(enumerate(REGIONS, 1)),
        "q3": {1: "Masculin", 2: "Féminin"},
        "q4": {1: "Urbain", 2: "Rural"},
        "q7": {1: "Apparié", 2: "Non apparié", 3: "Indéterminé"},
    }
    p.rename(columns=names).to_stata(
        folder / "epc.dta",
        write_index=False,
        version=118,
        variable_labels=dict(zip(names.values(), titles, strict=True)),
        value_labels=labels,
    )
    if grouped_ages:
        p["age"] = pd.cut(p["age"], [-1, 14, 39, 200], labels=["Moins de 15 ans", "15 à 39 ans", "40 ans et plus"])
    census = counts(p, ["region", "urban", "sex", "age"]).astype(object)
    census["region"] = census["region"].map({1: "CENTRE", 2: "LITTORAL", 3: "EXTREME NORD"})
    census["sex"], census["urban"] = census["sex"].map({1: "H", 2: "F"}), census["urban"].map(labels["q4"])
    census.loc[len(census)] = ["Total", "", "", "", census["weight"].sum()]
    census.columns = ["Région", "Milieu", "Sexe", "Âge", "Effectif"]
    census.to_csv(folder / "rgph.csv", sep=";", index=False, encoding="cp1252")
    return {"p_sample": folder / "epc.dta", "census": folder / "rgph.csv"}


def portuguese(folder):
    """Text files, in which the survey has codes for sex and the census has names."""
    p = people()
    census = counts(p, ["region", "sex", "age"]).replace({"sex": {1: "Homem", 2: "Mulher"}})
    census.set_axis(["Província", "Sexo", "Idade", "População"], axis=1).to_csv(folder / "censo.csv", index=False)
    p = p.drop(columns="urban").set_axis(["PROV", "UPA", "SEXO", "IDADE", "PESO", "SITUACAO"], axis=1)
    for name, words in {"p": ["Pareado", "Não pareado", "Pendente"], "e": ["Correto", "Duplicado", "Pendente"]}.items():
        worded = p.assign(SITUACAO=p["SITUACAO"].map(dict(enumerate(words, 1))))
        worded.to_csv(folder / f"{name}.csv", sep=";", decimal=",", index=False)
    return {"p_sample": folder / "p.csv", "e_sample": folder / "e.csv", "census": folder / "censo.csv"}


def drafted(files, layout="separate"):
    draft = Draft(layout=layout)
    for slot, file in files.items():
        changes.apply(draft, lambda draft, slot=slot, file=file: changes.set_file(draft, slot, file))
    return draft
