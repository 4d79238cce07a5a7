"""A user's module, which test_process.py compiles against the installed package."""

from haarlr cimport capi


def call(str name, const double[::1] x, double[::1] out, int family, double parameter):
    cdef int code, which = ["smooth", "haar_fisz", "lrh", "inverse_haar_fisz", "inverse_lrh"].index(name)
    with nogil:
        if which == 0:
            code = capi.smooth(&x[0], x.shape[0], &out[0], family, parameter, -1, False, 0)
        elif which == 1:
            code = capi.haar_fisz(&x[0], x.shape[0], &out[0], family, parameter, 0)
        elif which == 2:
            code = capi.lrh(&x[0], x.shape[0], &out[0], family, parameter, 0)
        elif which == 3:
            code = capi.inverse_haar_fisz(&x[0], x.shape[0], &out[0], family, parameter, 0)
        else:
            code = capi.inverse_lrh(&x[0], x.shape[0], &out[0], family, parameter, 0)
    assert capi.OK <= code <= capi.NO_MEMORY
    return code


def estimate(const double[::1] x, double[:, ::1] moments, double gain, double size, double sigma):
    return capi.estimate(&x[0], x.shape[0], &moments[0, 0], &moments[1, 0], gain, size, sigma, False, 0)
