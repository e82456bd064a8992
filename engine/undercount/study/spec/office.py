"""What a study file may say of how the office ran its survey."""

from undercount.files.description import Section
from undercount.study.spec.sections import Movers


class OfficeSections(Section):
    movers: Movers = "A"
