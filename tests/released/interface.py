"""The released interface, as calls to make: every command, Python call, kind of exhibit and page address."""

import undercount
from helpers import ROOT, WORKED

SAVED = ROOT / "tests" / "saved" / "studies-format-1"
PLACES = {
    "BASIC": WORKED / "basic",
    "REVISION": WORKED / "revision",
    "FILES": WORKED / "loss",
    "FULL": SAVED / "full",
    "STRATIFIED": SAVED / "designs" / "stratified.toml",
    "OWN-GROUPS": SAVED / "designs" / "own-groups.toml",
    "REPLICATES": SAVED / "designs" / "replicates.toml",
    "LINKED": SAVED / "designs" / "linked.toml",
    "HISTORIES": SAVED / "designs" / "linked.csv",
}
COVERAGE, TRIPLE = "coverage-9e5346a892ac", "triple-7f415084ef6f"  # in tests/saved

COMMANDS = [
    "curves BASIC",
    "curves BASIC --h 12.5 --lambda race=0.95,tenure=0.9 --rescale --minus ps",
    "curves BASIC --method logistic",
    "curves REVISION --method revision2 --corrections coding,movers",
    "estimate BASIC",
    "estimate BASIC --h-factor 2 --by race,state --data-defined cell",
    "estimate BASIC --method ps --breaks age=18,65 --data-defined stratum --sign net-error --partial",
    "estimate BASIC --method logistic --minus local --h 9 --by tenure",
    "estimate BASIC --e-sample-only --by race --lambda 0.9",
    "estimate REVISION --method revision2 --by state",
    "estimate REVISION --method revision2 --corrections none --minus ps --by race",
    "estimate FULL --method revision2 --by county",
    "estimate FULL --method logistic --corrections correlation-bias --by sex",
    "estimate STRATIFIED --method ps --by race",
    "estimate OWN-GROUPS --by race",
    "estimate REPLICATES --method logistic --by tenure",
    "estimate LINKED --method ps --by sex",
    "bandwidths BASIC",
    "components BASIC --by race --h 12.5 --sign net-error",
    "components REVISION --method revision2 --breaks age=30 --data-defined record --corrections duplicates",
    "direct FULL --by state --omega 0.3 --method ps",
    "direct FULL --by state --h 20 --lambda 0.9",
    "loss FILES",
    "loss FILES --measure shares --without imputation --each",
    "loss FILES --route covariance --measure shares --draws 200 --seed 4",
    "loss FILES --target own --added-bias 1 --bias-of count --break-even",
    "loss BASIC",
    "loss BASIC --method ps --target local --h 10 --data-defined cell",
    "loss FULL --method revision2 --by county --within state --measure shares --target total-error",
    "loss FULL --by state --sizes 20000 --target truth",
    "loss FULL --added-bias 2 --bias-of tenure=Renter",
    "intervals BASIC --by race --target ps",
    "intervals FULL --method revision2 --breaks age=18 --target total-error --without duplication",
    "corrections REVISION --by tenure",
    "corrections FULL --corrections movers,correlation-bias --data-defined record",
    "factors FULL",
    "factors REVISION --post-strata",
    "biases FULL --by race",
    "lists --counts 11=60,10=140,01=40 --theta 1.5 --level 0.1",
    "lists --example spina-bifida --interaction 2",
    "lists --example hares --model 1,2,3,4,5,6 --set-aside 111111 --criterion bic",
    "lists --example spina-bifida --show odds-ratio",
    "lists --example pike --by sex --family two-list",
    "lists --example pike --show sensitivity",
    "lists HISTORIES --lists in_census,in_survey --encoding utf-8 --decimal .",
    "lists FULL",
    "lists BASIC --by tenure",
    "lists BASIC --show variance",
    "lists BASIC --show variance --by state",
    "lists BASIC --show correlation-bias",
    f"simulate coverage --result {COVERAGE} --by race --rescaled",
    f"simulate coverage --result {COVERAGE} --show summary",
    f"simulate coverage --result {COVERAGE} --show bands --by sex",
    "simulate coverage --runs 2 --seed 5 --sizes 400000 --population 2 --imputation overall --workers 1 --by tenure",
    "simulate coverage --runs 2 --study BASIC --truth logistic --sizes 5000 --workers 1",
    f"simulate triple --result {TRIPLE}",
    "simulate triple --theta 1.5,1.2 --runs 300 --seed 2 --size 800 --matching-error 0,0.05 --reading printed",
]

# Each is evaluated with `basic`, `full` and `files` at hand.
PYTHON = [
    "undercount.fit(basic).estimate()",
    "undercount.fit(basic, 'local', h={'age': 8}, lam=0.95, rescale=True).estimate('race', 'cell')",
    "undercount.fit(basic, p=undercount.Smoothing(9, 0.9), e=undercount.Smoothing(h_factor=2)).curves(False)",
    "undercount.fit(basic, 'ps').curves(se=True, minus=undercount.fit(basic, 'logistic'))",
    "undercount.fit(basic, h_factor=0.5).estimate(by=['tenure'], breaks={'age': [40]}, e_sample_only=True)",
    "undercount.fit(full, 'revision2', corrections=['coding']).estimate(data_defined='record', partial=True)",
    "undercount.fit(full, 'ps').estimate('sex', minus=undercount.fit(full, 'revision2'))",
    "undercount.bandwidths(full)",
    "undercount.loss(files, 'shares', without=['bias'])",
    "undercount.loss(undercount.fit(full, 'ps'), by='county', sizes=[20000], target='logistic', data_defined='cell')",
    "undercount.corrected_intervals(undercount.fit(full, 'ps'), 'race', breaks={'age': [30]}, without=['sampling'])",
    "undercount.lists.estimates({'11': 60, '10': 140, '01': 40}, theta=1.5, level=0.1)",
    "undercount.lists.sensitivity(basic, ratios=[0.5, 2])",
    "undercount.lists.odds_ratio(full)",
    "undercount.lists.petersen_variance(basic, 'state')",
    "undercount.lists.correlation_bias(basic, h=10, lam=0.9)",
    "undercount.lists.triple_system([0, 30, 20, 25, 40, 50, 35, 200], 1.2)",
    "undercount.lists.petersen([50, 60, 70], [40, 55, 61], [35, 48, 52], 30).total_variance",
]

_SMOOTH = {"smoothing": {"p": {"h": 12.5, "lam": 0.9}, "e": {"h_factor": 2, "rescale": True}}}
_GROUPS = {"groupings": [{}, {"by": ["race"]}, {"by": ["age"], "breaks": [["age", [18, 65]]]}]}
_SHOWN = {"level": 0.1, "sign": "net-error"}
_CURVE = {"quantity": "ratio", "cells": [["Black", "Renter", "Male"]], "raw": True, "truth": True}
_STATES = {"areas": "state", "method": "ps"}
_COUNTIES = {"areas": "county", "measure": "shares", "within": "state"}
_ASSUMED = {"assumed": {"target": "ps", "rule": "cell", "added_bias": 10}}
_LAB = {"view": {"result": COVERAGE}}
_TRIPLE = {"design": {"thetas": [[1.5, 1.2]], "errors": [0, 0.02]}, "runs": 200}

# Of the full study. Each kind is made with the first arguments alone, and again with the second ones added.
EXHIBITS = {
    "files": ({}, {}),
    "covariates": ({}, {}),
    "headline": ({}, _SMOOTH | _SHOWN),
    "headline-table": ({}, _SMOOTH | {"sign": "net-error"}),
    "weights": ({}, {}),
    "e-sample-total": ({}, {}),
    "thin-post-strata": ({}, {}),
    "curves": ({"view": {"quantity": "match_rate"}}, {"view": _CURVE, "pinned": {"p": {"h": 5}, "e": {}}} | _SMOOTH),
    "cell-undercounts": ({"view": _CURVE}, _SMOOTH | {"sign": "net-error"}),
    "propensity": ({"view": _CURVE | {"quantity": "correct_rate"}}, _SMOOTH | {"extras": ["mcg partial"]}),
    "out-of-sample": ({"which": "p"}, {"level": 0.2}),
    "h-search": ({"which": "p"}, {"which": "e", "cells": _CURVE["cells"], "along": 0}),
    "lambda-search": ({"which": "e"}, {}),
    "h-values": ({}, {}),
    "lambda-values": ({}, {}),
    "undercounts": (_GROUPS, _SMOOTH | _SHOWN),
    "populations": (_GROUPS, _SMOOTH | {"level": 0.1}),
    "differences": (_GROUPS, _SMOOTH | _SHOWN),
    "intervals": (_GROUPS, _SMOOTH | _SHOWN),
    "profile": ({"covariate": "age"}, _SMOOTH | _SHOWN),
    "cross-check": (_GROUPS, _SMOOTH | _SHOWN),
    "components": (_GROUPS, {"method": "revision2", "rule": "cell", "percent": False, "sign": "net-error"}),
    "components-figure": (_GROUPS, {"rule": "cell"} | _SMOOTH | _SHOWN),
    "direct-check": ({"areas": "state"}, _STATES | {"omega": 0.2} | _SHOWN),
    "direct-table": ({"areas": "state"}, {"omega": 0.2} | _SMOOTH | _SHOWN),
    "synthetic-error": ({"areas": "state"}, _STATES | {"rule": "stratum", "sign": "net-error"}),
    "area-map": ({"areas": "state"}, _STATES | {"rule": "cell"} | _SHOWN),
    "area-ranking": ({"areas": "county"}, {"method": "revision2"} | _SHOWN),
    "area-make-up": ({"areas": "state", "area": "01", "groups": {"by": ["race"]}}, {"rule": "cell"} | _SMOOTH | _SHOWN),
    "area-table": ({"areas": "state"}, _SMOOTH | _SHOWN),
    "area-rules": ({"areas": "state"}, _STATES | {"sign": "net-error"}),
    "waterfall": ({}, {"grouping": {"by": ["race"]}, "group": "Black", "corrections": ["coding"]} | _SHOWN),
    "corrections": (_GROUPS, {"corrections": ["movers", "duplicates"]} | _SHOWN),
    "revision-factors": ({}, {"corrections": ["coding"]}),
    "mover-versions": ({}, {"corrections": ["movers"], "every": True}),
    "sex-ratios": ({}, {"method": "local"} | _SMOOTH),
    "adjusted-methods": (_GROUPS, _SMOOTH | {"sign": "net-error"}),
    "revision-biases": (_GROUPS, {"sign": "net-error"}),
    "variance-components": (_GROUPS, {"method": "revision2", "assumed": {"target": "total-error"}}),
    "corrected-intervals": (_GROUPS, _ASSUMED | _SMOOTH | {"sign": "net-error"}),
    "corrected-figure": (_GROUPS, _ASSUMED | {"method": "logistic"}),
    "losses": ({"groups": [{"areas": "state"}]}, {"groups": [_COUNTIES]} | _ASSUMED | _SMOOTH),
    "loss-figure": ({"groups": [{"areas": "county", "sizes": {"start": 20000}}]}, {"assumed": {"target": "revision2"}}),
    "loss-areas": ({"group": _COUNTIES}, {"method": "logistic", "most": 4} | _ASSUMED),
    "loss-sensitivity": ({"group": {"areas": "state"}}, _ASSUMED),
    "break-even": ({"groups": [_COUNTIES]}, {"assumed": {"bias_of": "count", "without": ["bias"]}}),
    "list-overlaps": ({"view": {"lists": 3}}, {"view": {"lists": 2}}),
    "list-estimates": ({"view": {"lists": 3}}, {"choices": {"interaction": 2}, "level": 0.1}),
    "list-sensitivity": ({"view": {"lists": 2}}, {"chosen": 1.5, "level": 0.1}),
    "list-estimate-table": ({"view": {"lists": 2}}, {"choices": {"theta": 1.5}, "level": 0.1}),
    "log-linear": ({"view": {"lists": 3}}, {"level": 0.1}),
    "list-strata": ({"view": {"lists": 2, "by": ["race"]}, "model": "M_t"}, {"level": 0.1}),
    "list-odds": ({"view": {"lists": 3}}, {"level": 0.1}),
    "petersen-variance": ({}, {}),
    "petersen-areas": ({"area": "state"}, {}),
    "correlation-bias": ({}, _SMOOTH | {"level": 0.1}),
    "lab-errors": (_LAB, {"by": ["sex"]}),
    "lab-summary": (_LAB, {"by": ["state"]}),
    "lab-bands": (_LAB, {"by": ["sex"]}),
    "lab-published": (_LAB, {}),
    "lab-plan-table": (_LAB, {"method": "ps", "by": ["sex"]}),
    "lab-groups": (_LAB, {"by": ["sex"]}),
    "lab-profile": (_LAB | {"along": "age"}, {}),
    "lab-areas": (_LAB | {"level": "state"}, {}),
    "lab-plan": (_LAB, {"method": "rescaled", "by": ["sex"]}),
    "triple-bias": (_TRIPLE, {}),
    "triple-ratios": (_TRIPLE, {}),
    "triple-best": (_TRIPLE, {}),
    "triple-matching": (_TRIPLE, {}),
    "triple-matching-table": (_TRIPLE, {}),
}

# Of the full study: an address, and arguments that an exhibit on its page must then be made with.
ADDRESSES = {
    "?sign=net-error": {"sign": "net-error"},
    "data": {},
    "match-rates?cell=Black, Renter, Male&show=raw&bw.pe.lambda.race=0.9&bw.rescale=yes&level=10": {
        "view": {"quantity": "match_rate", "cells": _CURVE["cells"], "raw": True, "bands": False, "level": 0.1},
        "smoothing": {"p": {"lam": {"race": 0.9}, "rescale": True}, "e": {"lam": {"race": 0.9}}},
    },
    "correct-enumeration?extra=mcg partial": {"extras": ["mcg partial"]},
    "correction-ratios?bw.h=one&bw.samples=separate&bw.e.h.age=9&pinned=yes&pin.p.times.age=2": {
        "smoothing": {"e": {"h": {"age": 9}}},
        "pinned": {"p": {"h_factor": {"age": 2}}},
    },
    "undercount?by=sex&by=age&layout=crossed&breaks.age=18 65&level=10": {
        "groupings": [{"by": [], "breaks": []}, {"by": ["sex", "age"], "breaks": [["age", [18, 65]]]}],
        "level": 0.1,
    },
    "areas?areas.show=map&method=ps&rule=cell&areas=county&area=01A&split=sex": {
        "areas": "county",
        "area": "01A",
        "groups": {"by": ["sex"]},
        "method": "ps",
        "rule": "cell",
    },
    "areas?areas.show=rules&method=logistic": {"areas": "state", "method": "logistic"},
    "areas?areas.show=direct&omega=0.25": {"omega": 0.25},
    "areas?areas.show=components&units=counts": {"percent": False},
    "corrections?corrections.show=steps&corrections=coding&by=race&group=Black": {
        "corrections": ["coding"],
        "group": "Black",
    },
    "corrections?corrections.show=factors&versions=all": {"every": True},
    "corrections?corrections.show=sex-ratios&method=ps": {"method": "ps"},
    "corrections?corrections.show=biases&sign=net-error": {"sign": "net-error"},
    "loss-functions?loss.show=losses&measure=shares&target=ps&bias=2&bias.of=count&without=sampling": {
        "assumed": {"target": "ps", "added_bias": 2, "bias_of": "count", "without": ["sampling"]}
    },
    "loss-functions?loss.show=sensitivity&sizes.county=25000&grouping=county, under 25,000": {
        "group": {"areas": "county", "sizes": {"below": 25000}}
    },
    "loss-functions?loss.show=intervals&method=ps&target=logistic": {"method": "ps", "assumed": {"target": "logistic"}},
    "lists?lists.count=2&lists.by=race": {"view": {"lists": 2, "by": ["race"]}},
    f"simulation?lab=paper&lab.seed=3&lab.result={COVERAGE}&lab.paper.by=sex": {"by": ["sex"]},
    "simulation?lab=plan": {},
    "simulation?lab=triple&lab.theta=1.5 1.2&lab.errors=0 5&lab.triple.runs=200": {
        "design": {"thetas": [[1.5, 1.2]], "errors": [0, 0.05]}
    },
    "bandwidths?sample=e": {"which": "e"},
    "bandwidths?section=comparison&level=20": {"level": 0.2},
    "memo?release=20": {},
}


def names_for_python():
    studies = {name.lower(): undercount.open_study(PLACES[name]) for name in ("BASIC", "FULL")}
    return {"undercount": undercount, "files": PLACES["FILES"], **studies}
