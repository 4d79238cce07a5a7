from haarlr._kernels.bayes.likelihood cimport Sample
from haarlr._kernels.runtime.threads cimport Call
from haarlr._kernels.runtime.vector cimport Extent


cdef struct Summary:
    # Two stand-ins for a sample. Release their points after use.
    Sample means
    Sample spreads      # empty if the cells are too wide for it


cdef Extent extent_of(const Sample* sample, Call* call) noexcept nogil
cdef Summary summarize(const Sample* sample, Extent extent, Call* call) noexcept nogil
