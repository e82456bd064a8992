"""What a study file and its samples may say for Revision II and the correlation-bias adjustment."""

from typing import Annotated, Literal, Self

from pydantic import Field, FiniteFloat, model_validator

from undercount.files.description import FileSpec, Level, Section
from undercount.files.fields import Kind, Roles
from undercount.study.spec.covariates import PartialCovariates
from undercount.study.spec.sections import PostStrata, SettingError

REVISED = {"p_sample": ("revised_matched", "revised_resident", "revised_mover"), "e_sample": ("revised_correct",)}


class Revision(Section):
    post_strata: PostStrata | None = None  # of the double-sampling factors, which are national without them
    least_outmovers: Annotated[int, Field(ge=1)] = 10  # records that a post-stratum needs for version C
    rake_by: list[str] = []
    census_values: list[str] = []  # covariates that the P sample also carries as the census recorded them
    imputation_odds: Annotated[FiniteFloat, Field(ge=1)] = 1.5


class SexRatios(FileSpec):
    sex: str | None = None
    male: Level | None = None
    female: Level | None = None
    per: Literal[1, 100, 1000] = 1
    methods: list[str] = ["revision2"]


class RevisionSections(PartialCovariates):
    revision2: Revision = Revision()
    sex_ratios: SexRatios | None = None

    def revision_files(self) -> dict[str, str]:
        return {"sex_ratios": self.sex_ratios.file} if self.sex_ratios else {}

    def revision_roles(self, key: str) -> Roles:
        """Further columns of the sample in section `key`, which come back in its `Details`."""
        kinds = {"duplicate": Kind.STATUS, "retained": Kind.STATUS}
        kinds |= dict.fromkeys(("revision_weight", "revision_production_weight"), Kind.AMOUNT_OR_BLANK)
        kinds |= {role: Kind.MOVER_OR_BLANK if role == "revised_mover" else Kind.STATUS for role in REVISED[key]}
        kinds |= {"duplicate_check": Kind.TEXT, "checked_retained": Kind.STATUS, "match_pair": Kind.TEXT}
        roles: Roles = {role: (f"the_{role}", kind, "") for role, kind in kinds.items()}
        for place, name in enumerate(self.revision2.census_values if key == "p_sample" else ()):
            kind = Kind.AMOUNT_OR_BLANK if name in dict(self)["continuous"] else Kind.TEXT
            roles[f"census_{name}"] = (f"reported{place}", kind, None)
        return roles

    @model_validator(mode="after")
    def _revision_makes_sense(self) -> Self:
        whole, revision = dict(self), self.revision2
        for key, names in (("rake_by", revision.rake_by), ("census_values", revision.census_values)):
            if unknown := [name for name in names if name not in (*whole["categorical"], *whole["continuous"])]:
                raise ValueError(f"`{key}` under [revision2] names {unknown[0]!r}, which is no covariate")
        if (schemes := revision.post_strata) and (schemes.of("p").collapse_below or schemes.of("e").collapse_below):
            raise ValueError("revision post-strata are not collapsed for you: merge them with `by`, `merge` or rules")
        if self.sex_ratios and self.sex_ratios.sex not in (None, *whole["categorical"]):
            raise SettingError(("sex_ratios", "sex"), "`sex` under [sex_ratios] must name a categorical covariate")
        return self
