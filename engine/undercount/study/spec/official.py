"""What a study file may say about its official estimate."""

from undercount.files.description import Section
from undercount.study.spec.accuracy import Sign
from undercount.study.spec.sections import Movers

ByCovariate = float | dict[str, float] | None


class BandwidthKeys(Section):
    h: ByCovariate = None
    lam: ByCovariate = None
    h_factor: ByCovariate = None
    rescale: bool | None = None


class OfficialKeys(BandwidthKeys):
    """The analyst's choices, by their Python keywords. Whatever is left out is recommended."""

    method: str | None = None
    methods: list[str] | None = None
    p: BandwidthKeys | None = None
    e: BandwidthKeys | None = None
    corrections: list[str] | None = None
    data_defined: str | None = None
    sign: Sign | None = None
    level: float | None = None
    movers: Movers | None = None
    fixed_correlation: bool | None = None
    margins: bool | None = None
    area_effects: bool | None = None
    area_spread: float | None = None
