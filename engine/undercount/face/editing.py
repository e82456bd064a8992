"""Looking at files, and writing a study file for them."""

from undercount.files import previews
from undercount.files.tables import header_of
from undercount.study.editing import changes, columns, guesses, levels, remedies, sources, strata, survey, variables
from undercount.study.editing.changes import Change
from undercount.study.editing.draft import Draft, Step, draft_of, keep_draft, kept_draft
from undercount.study.editing.levels import Level, Treatment
from undercount.study.editing.official import save_official
from undercount.study.editing.problems import problems
from undercount.study.editing.prompts import Button, Problem
from undercount.study.editing.variables import Use
from undercount.study.spec import saving
from undercount.support import disk
from undercount.totals.methods import METHODS
