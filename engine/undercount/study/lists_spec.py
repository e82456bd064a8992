"""What a study file and its samples may say about a third list."""

from undercount.study.fields import Roles
from undercount.study.sections import Section


class ListSections(Section):
    def list_files(self) -> dict[str, str]:
        return {}

    def list_roles(self, key: str) -> Roles:
        """Further columns of the sample in section `key`, which come back in its `Details`."""
        return {}
