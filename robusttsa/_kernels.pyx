"""The compiled kernels: one included file per job.

Callers check shapes and values and draw all random numbers. Matrices with one
entry per observation are passed as (columns, observations), so that the inner
loops run along contiguous memory.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport (
    INFINITY, M_PI, NAN, erfc, exp, expm1, fabs, isfinite, isnan, log, log1p, sqrt
)
from libc.string cimport memcpy, memmove, memset

import numpy as np

include "_kernel_src/linalg.pxi"
include "_kernel_src/norms.pxi"
include "_kernel_src/reweighting.pxi"
include "_kernel_src/s_search.pxi"
include "_kernel_src/laplace.pxi"
include "_kernel_src/centring.pxi"
include "_kernel_src/screen.pxi"
include "_kernel_src/filter.pxi"
include "_kernel_src/equations.pxi"
include "_kernel_src/bounded_score.pxi"
include "_kernel_src/anderson.pxi"
include "_kernel_src/score_iteration.pxi"
include "_kernel_src/arch_filter.pxi"
include "_kernel_src/arch_path.pxi"
include "_kernel_src/wavelet.pxi"
include "_kernel_src/arma_wavelet.pxi"
include "_kernel_src/disturbances.pxi"
include "_kernel_src/simulators.pxi"
include "_kernel_src/arma_filter.pxi"
include "_kernel_src/auxiliary_score.pxi"
include "_kernel_src/truncation.pxi"
include "_kernel_src/gm_autoregression.pxi"
