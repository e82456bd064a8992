"""Looking at files, and writing a study file for them."""

from undercount.files import previews
from undercount.files.description import FileSpec
from undercount.files.fields import MOVERS, Kind
from undercount.files.previews import Preview
from undercount.files.tables import header_of
from undercount.study.spec import guesses, saving
from undercount.support import disk, memory
