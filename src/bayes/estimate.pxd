from haarlr._kernels.bayes.tree cimport Networks
from haarlr._kernels.runtime.series cimport Counts, Series
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.runtime.vector cimport Noise


cdef Networks networks_of(object weights) except *
cdef bint estimate_series(const Networks* networks, Counts counts, Noise family, int max_level, const Series* mean,
                          const Series* variance, Call* call) noexcept nogil
