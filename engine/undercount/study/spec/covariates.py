"""Covariates that only some of a study's files have."""

from typing import Self

from pydantic import model_validator

from undercount.files.description import Section
from undercount.study.spec.sections import SettingError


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
        # Each place that may not name one: its setting, how a message names it, and the covariates that it names.
        uses: list[tuple[tuple[str, ...], str, list[str]]] = [
            (("p_sample", "impute_by"), "`impute_by` under [p_sample]", whole["p_sample"].impute_by or []),
            (("revision2", "rake_by"), "`rake_by` under [revision2]", revision.rake_by),
            (("revision2", "census_values"), "`census_values` under [revision2]", revision.census_values),
        ]
        for section, schemes in (
            ("post_strata", whole["post_strata"]),
            ("revision2.post_strata", revision.post_strata),
        ):
            setting = tuple(section.split("."))
            if schemes and schemes.p:
                crossings = (schemes.p, *schemes.p.rules)
                crossed = [name for part in crossings for name in (*(part.by or ()), *part.merge)]
                uses.append((setting, f"[{section}.p]", crossed))
            if schemes:
                ruled = [name for rule in schemes.of("p").rules for name in rule.where]
                uses.append((setting, f"a rule of the P sample's [{section}]", ruled))
        for setting, where, names in uses:
            if unusable := [name for name in names if name in self.census_only]:
                raise SettingError(
                    setting, f"{where} names {unusable[0]!r}, which is `census_only`, so only the E sample can use it"
                )
        taken = [name.casefold() for name in (*whole["categorical"], *whole["continuous"], *whole["census"].areas)]
        for name in own:
            if name.casefold() in taken or [other.casefold() for other in own].count(name.casefold()) > 1:
                raise ValueError(f"{name!r} is named twice among the covariates, extra covariates and areas")
        return self
