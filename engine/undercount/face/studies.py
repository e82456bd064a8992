"""Opening a study, and what it says of itself."""

from undercount.files.names import fold, number
from undercount.rates.compiling import compile_kernels
from undercount.study.model import SAMPLE_NAMES, Study
from undercount.study.spec.document import Which
from undercount.study.store import Stamp, open_study, stamp, study_file
from undercount.support import disk, finished, progress
from undercount.support.errors import (
    NotEstimableError,
    UndercountError,
    counted,
    plain_fault,
    refuse,
)
from undercount.support.messages import Audience, Message, Severity, merged, note, warning, warnings_among
