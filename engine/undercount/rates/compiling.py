"""Compiling the kernels ahead of their first use, which on a new install takes about ten seconds."""

import numpy as np

from undercount.rates.local import kernel
from undercount.study.model import Units
from undercount.variance.replicates import Replicates


def compile_kernels() -> None:
    """Run each on a single record."""
    scheme, nowhere, ones = Replicates(np.ones(1), np.ones(2), "", 1), np.zeros(1, np.int64), np.ones(1)
    window = kernel.Window(nowhere + 1, 0 * ones, np.ones((1, 2)), ones, ones)
    stage = kernel.Stage(scheme.sums(Units(nowhere), nowhere, [ones, ones, ones], 1), window, nowhere, ones / 2, True)
    kernel.mix(np.ones((2, 1)), window)
    kernel.window_sums(np.ones((2, 1)), window, kernel.bounds(window), nowhere, np.empty((3, 1)))
    kernel.left_out_errors(np.ones((3, 1)), np.arange(2), np.ones((4, 1)), np.empty(1))
    kernel.local_rates(stage, stage.sums, nowhere, stage, 0, 1, np.empty((1, 1)), np.empty(2))
