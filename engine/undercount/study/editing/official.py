"""Saving the official estimate in the study file."""

import os
from collections.abc import Mapping
from typing import Any

from undercount.study.editing.draft import draft_of
from undercount.study.model import Study
from undercount.study.spec.official import OfficialKeys
from undercount.support.errors import UndercountError
from undercount.support.files import write_whole
from undercount.support.messages import fault


def save_official(study: Study, keywords: Mapping[str, Any]) -> None:
    """Make `keywords` the content of [official]. The rest of the file stays as it is, with its comments."""
    if study.path is None or study.example or study.is_draft:
        raise UndercountError(
            fault(
                "official-without-file",
                "This study is a built-in example or is not saved yet, so it has no file of yours to keep the choices.",
                remedy="Save it in a folder on the Data page, and then make the estimate official.",
            )
        )
    if not os.access(study.path, os.W_OK):
        raise UndercountError(
            fault(
                "official-in-read-only-file",
                "You may not change {file}, so the official estimate stays as it is.",
                remedy="Ask its owner, or save a copy of the study on the Data page.",
                file=str(study.path),
            )
        )
    draft = draft_of(study.path)
    for key, value in keywords.items():
        draft.put(("official", key), value)
    for key in OfficialKeys.model_fields.keys() - keywords.keys():
        draft.put(("official", key), None)
    write_whole(study.path, draft.text.encode())
