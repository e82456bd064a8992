"""Covariates that only some of a study's files have."""

from typing import Self

from pydantic import model_validator

from undercount.files.description import Section


class PartialCovariates(Section):
    census_only: list[str] = []  # categorical covariates that the census and the E sample have, and the P sample lacks

    def lacking(self, key: str) -> list[str]:
        """The covariates that the file in section `key` does without."""
        return self.census_only if key in ("p_sample", "truth") else []

    def extras_of(self, key: str) -> list[str]:
        """The extra covariates of the file in section `key`. Only a sample has any."""
        return list(getattr(dict(self)[key], "extra", ()))

    @property
    def every_extra(self) -> list[str]:
        return list(dict.fromkeys([*self.extras_of("e_sample"), *self.extras_of("p_sample")]))

    @model_validator(mode="after")
    def _partial_covariates_make_sense(self) -> Self:
        whole, own = dict(self), self.extras_of("p_sample")
        if unknown := [name for name in self.census_only if name not in whole["categorical"]]:
            raise ValueError(f"`census_only` names {unknown[0]!r}, so list it under `categorical` too")
        revision = whole["revision2"]
        uses = {
            "`impute_by` under [p_sample]": whole["p_sample"].impute_by or [],
            "`rake_by` under [revision2]": revision.rake_by,
            "`census_values` under [revision2]": revision.census_values,
        }
        for section, schemes in (
            ("post_strata", whole["post_strata"]),
            ("revision2.post_strata", revision.post_strata),
        ):
            if schemes and schemes.p:
                crossings = (schemes.p, *schemes.p.rules)
                uses[f"[{section}.p]"] = [name for part in crossings for name in (*(part.by or ()), *part.merge)]
            if schemes:
                uses[f"a rule of the P sample's [{section}]"] = [
                    n for rule in schemes.of("p").rules for n in rule.where
                ]
        for where, names in uses.items():
            if lacked := [name for name in names if name in self.census_only]:
                raise ValueError(
                    f"{where} names {lacked[0]!r}, which is `census_only`, so only the E sample can use it"
                )
        taken = [name.casefold() for name in (*whole["categorical"], *whole["continuous"], *whole["census"].areas)]
        for name in own:
            if name.casefold() in taken or [other.casefold() for other in own].count(name.casefold()) > 1:
                raise ValueError(f"{name!r} is named twice among the covariates, extra covariates and areas")
        return self
