"""Real data with known answers: northern pike in Mille Lacs, from the Minnesota DNR through R's Petersen package."""

import pytest

import undercount


@pytest.mark.parametrize(
    ("method", "settings", "expected", "digits"),
    [
        ("ps", {}, 49_382, 0),
        ("local", {"h": 1e6, "lam": 1}, 49_382, 0),
        ("local", {"h": 1e6, "lam": 0.5}, 49_536, 0),
        ("local", {"h": 8, "lam": 1}, 51_594.93, 2),
        ("local", {"h": 8, "lam": 0.8}, 51_342.92, 2),
    ],
)
def test_totals(pike, method, settings, expected, digits):
    assert round(undercount.fit(pike, method, **settings).estimate()["estimate"].item(), digits) == expected


def test_the_jackknife_is_near_the_published_error(pike):
    assert undercount.fit(pike, "ps").estimate()["se"].item() == pytest.approx(3616, rel=0.14)  # 2 s.e. with 99 d.f.


@pytest.mark.parametrize(("h", "said"), [(3, "for 76 census records"), (5, "for 1 census record ")])
def test_thin_windows(pike, h, said):
    assert said in " ".join(undercount.fit(pike, h=h, lam=1).estimate().attrs["notices"])
