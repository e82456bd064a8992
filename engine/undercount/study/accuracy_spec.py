"""What a study file and its samples may say about areas, corrections and total error."""

from undercount.study.fields import Roles
from undercount.study.sections import Section


class AccuracySections(Section):
    def accuracy_files(self) -> dict[str, str]:
        return {}

    def accuracy_roles(self, key: str) -> Roles:
        """Further columns of the sample in section `key`, which come back in its `Details`."""
        return {}
