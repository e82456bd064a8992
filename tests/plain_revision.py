"""Revision II from the papers' formulas, with pandas, a post-stratum at a time. `ps` columns name the post-strata."""

import numpy as np
import pandas as pd


def imputed(sample, status, cells, weight):
    known = sample[status].notna()
    parts = pd.DataFrame({"top": weight * sample[status], "bottom": weight * known}).groupby(cells)
    return sample[status].fillna(parts["top"].transform("sum") / parts["bottom"].transform("sum"))


def imputed_by_default(sample, status, cells, weight):
    """As format 2 does it: within the finer cells that `plain.with_donors` has marked, and else within `cells`."""
    return imputed(sample, status, sample["donors"], weight).fillna(imputed(sample, status, cells, weight))


def correct_rates(e):
    e = e.assign(correct=imputed_by_default(e, "correct", e["mcg"], e["weight"]))
    r, rates = e[e["revision_weight"].notna()], {}
    for name, s in e.groupby("ps"):
        own = r[r["pooled"] == s["pooled"].iloc[0]]
        free = 1 - own["duplicate"]
        f1 = (own["revision_weight"] * free * own["revised_correct"]).sum()
        f1 /= (own["revision_production_weight"] * free * own["correct"]).sum()
        ce = s["weight"] * s["correct"]
        rates[name] = (ce * (1 - s["duplicate"]) * f1 + ce * s["duplicate"] * s["retained"]).sum() / s["weight"].sum()
    return pd.Series(rates)


def p_sums(p):
    """Each record's part in each sum."""
    w = p["weight"] * p["resident"]
    m = imputed_by_default(p, "matched", p["mover"], w).fillna(0)
    nm, om, link = p["mover"] == "nonmover", p["mover"] == "outmover", p["duplicate"]
    parts = {"nd": w * nm * (1 - link), "d": w * nm * link, "kept": w * nm * link * p["retained"], "om": w * om}
    sums = {f"P{name}": at for name, at in parts.items()} | {f"M{name}": at * m for name, at in parts.items()}
    return pd.DataFrame(sums | {"Pim": p["weight"] * (p["mover"] == "inmover"), "m": m})


def match_rates(p, on_c, change=lambda sums: sums):
    parts = p_sums(p)
    r = p.assign(matched=parts["m"])[p["revision_weight"].notna()]
    linked = r["revision_weight"] * r["duplicate"] * (r["mover"] == "nonmover")
    g = (linked * (r["revised_mover"] == "inmover")).sum() / (linked * (1 - r["revised_resident"])).sum()
    rates = {}
    for name, s in change(parts.drop(columns="m").groupby(p["ps"]).sum()).iterrows():
        own = r[r["pooled"] == p.loc[p["ps"] == name, "pooled"].iloc[0]]

        def f(mover, matched, own=own):
            free = 1 - own["duplicate"] if mover == "nonmover" else 1
            top = own["revision_weight"] * free * (own["revised_mover"] == mover)
            bottom = own["revision_production_weight"] * free * (own["mover"] == mover)
            if mover != "inmover":
                top, bottom = top * own["revised_resident"], bottom * own["resident"]
            if matched:
                top, bottom = top * own["revised_matched"], bottom * own["matched"]
            return top.sum() / bottom.sum()

        m, n = s["Mnd"] * f("nonmover", True) + s["Mkept"], s["Pnd"] * f("nonmover", False) + s["Pkept"]
        m_om, p_om = s["Mom"] * f("outmover", True), s["Pom"] * f("outmover", False)
        if on_c[name]:
            movers = s["Pim"] * f("inmover", False) + g * (s["Pd"] - s["Pkept"])
            rates[name] = (m + m_om / p_om * movers) / (n + movers)
        else:
            rates[name] = (m + m_om + g * (s["Md"] - s["Mkept"])) / (n + p_om + g * (s["Pd"] - s["Pkept"]))
    return pd.Series(rates)


def estimates(census, correct, match):
    """For each row of the census, whose `e_ps` and `p_ps` are its two post-strata."""
    cells = census.assign(defined=census["count"] * census["data_defined"]).groupby(["e_ps", "p_ps"])
    rate = cells["defined"].transform("sum") / cells["count"].transform("sum")
    return census["count"] * rate * census["e_ps"].map(correct) / census["p_ps"].map(match)


def raised(census, estimate, ratios):
    """`ratios` are by the census's `sex_group`."""
    totals = estimate.groupby([census["sex_group"], census["sex"]]).sum().unstack()
    factor = np.maximum(1, pd.Series(ratios) * totals["Female"] / totals["Male"])
    return estimate * np.where(census["sex"] == "Male", census["sex_group"].map(factor).fillna(1), 1)
