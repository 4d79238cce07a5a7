"""Finds the weights of a mixture by active-set Newton steps (mix-SQP; Kim, Carbonetto, Stephens and Anitescu).

With N = observations + 9, the weights π that maximize ℓ(π) + 9 ln π₀ on the simplex also minimize

    F(π) = N Σπ − ℓ(π) − 9 ln π₀    over π ≥ 0.

Each step minimizes F's quadratic model under the same bounds. F is self-concordant, so the gain that the model
predicts bounds the distance from the optimum, and a step that predicts little needs no line search.
"""

from libc.math cimport log, sqrt
from libc.string cimport memcpy, memset

from haarlr._kernels.runtime.threads cimport allocate, release, stopped

cdef double NULL_BONUS = 9
cdef double CONVERGED = 1e-6    # predicted gain, in log-likelihood; the last step squares it again
cdef double TRUSTED = 0.05
cdef double RIDGE = 1e-10       # neighbouring components are nearly collinear


cdef struct Model:
    # ½ pᵀHp + gradientᵀp for the step p = target − weights.
    int size
    const double* weights
    double* hessian
    double* gradient
    double* target
    # Working space.
    double* slope
    double* factor
    double* direction
    int* free


cdef void build(Model* model, const double* sums, double total) noexcept nogil:
    cdef int k, j, size = model.size
    cdef const double* row
    for k in range(size):
        row = sums + row_start(k)
        model.gradient[k] = total - row[0]
        for j in range(k):
            model.hessian[k * size + j] = model.hessian[j * size + k] = row[1 + j]
        model.hessian[k * size + k] = row[1 + k] * (1 + RIDGE) + RIDGE
    model.gradient[0] -= NULL_BONUS / model.weights[0]
    model.hessian[0] += NULL_BONUS / (model.weights[0] * model.weights[0])


cdef void find_slope(Model* model) noexcept nogil:
    """The model's gradient at the target."""
    cdef int k, j
    for k in range(model.size):
        model.slope[k] = model.gradient[k]
        for j in range(model.size):
            model.slope[k] += model.hessian[k * model.size + j] * (model.target[j] - model.weights[j])


cdef void find_direction(Model* model, int count) noexcept nogil:
    """Solve H direction = −slope on the free components, by Cholesky's method."""
    cdef double* factor = model.factor
    cdef double* x = model.direction
    cdef double value, entry
    cdef int i, j, k
    for i in range(count):
        for j in range(i + 1):
            value = entry = model.hessian[model.free[i] * model.size + model.free[j]]
            for k in range(j):
                value -= factor[i * count + k] * factor[j * count + k]
            factor[i * count + j] = value / factor[j * count + j] if j < i else sqrt(max(value, RIDGE * entry))
        value = -model.slope[model.free[i]]
        for k in range(i):
            value -= factor[i * count + k] * x[k]
        x[i] = value / factor[i * count + i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            x[i] -= factor[k * count + i] * x[k]
        x[i] /= factor[i * count + i]


cdef double minimize_model(Model* model, double total, Call* call) noexcept nogil:
    """Move the target, from where it is, to the model's minimum. Returns the predicted gain."""
    cdef int k, blocked, entering, count = 0
    cdef double length, steepest, gain = 0
    for k in range(model.size):
        if model.target[k] > 0:
            model.free[count] = k
            count += 1
    find_slope(model)
    for _ in range(10 * model.size + 20):
        find_direction(model, count)
        length, blocked = 1, -1
        for k in range(count):
            if model.target[model.free[k]] + length * model.direction[k] < 0:
                length, blocked = -model.target[model.free[k]] / model.direction[k], k
        for k in range(count):
            model.target[model.free[k]] = max(model.target[model.free[k]] + length * model.direction[k], 0)
        if blocked >= 0:
            model.target[model.free[blocked]] = 0
            count -= 1
            model.free[blocked] = model.free[count]
        find_slope(model)
        if blocked >= 0:
            continue
        steepest, entering = -1e-11 * total, -1
        for k in range(model.size):
            if model.target[k] == 0 and model.slope[k] < steepest and not is_free(model, k, count):
                steepest, entering = model.slope[k], k
        if entering < 0 or (model.size > 64 and stopped(call)):
            break
        model.free[count] = entering
        count += 1
    for k in range(model.size):
        gain -= (model.target[k] - model.weights[k]) * (model.gradient[k] + model.slope[k]) / 2
    return gain


cdef inline bint is_free(const Model* model, int component, int count) noexcept nogil:
    cdef int k
    for k in range(count):
        if model.free[k] == component:
            return True
    return False


cdef double objective(const double* weights, int size, const double* sums, double total) noexcept nogil:
    cdef double value = -sums[0] - NULL_BONUS * log(weights[0])
    cdef int k
    for k in range(size):
        value += total * weights[k]
    return value


cdef bint rescale_starved(double* weights, int size, const double* sums, double total) noexcept nogil:
    """A Newton step can at most double a weight that is far too small. If there is one, take a step of the EM
    algorithm, which has no such limit."""
    cdef int k
    cdef bint starved = NULL_BONUS > 2 * total * weights[0]
    for k in range(size):
        starved |= weights[k] > 0 and sums[row_start(k)] > 2 * total
    if starved:
        for k in range(size):
            weights[k] = (weights[k] * sums[row_start(k)] + (NULL_BONUS if k == 0 else 0)) / total
    return starved


cdef bint maximize(Score score, void* data, int components, double observations, double* weights,
                   int most_steps, Call* call) noexcept nogil:
    """Improve `weights` until they are optimal. Returns whether that happened within `most_steps`."""
    cdef Py_ssize_t size = components
    cdef double* memory = allocate(call, 2 * size * size + 6 * size + row_start(size))
    if memory == NULL:
        return False
    cdef double* squares = memory + 6 * size
    cdef double* before = memory + 5 * size
    cdef double* sums = squares + 2 * size * size
    cdef Model model = Model(components, weights, squares, memory, memory + size, memory + 2 * size,
                             squares + size * size, memory + 3 * size, <int*> (memory + 4 * size))
    cdef double gain, length, value, total = observations + NULL_BONUS
    cdef bint converged = False
    cdef int k
    memset(model.target, 0, size * sizeof(double))
    score(data, weights, sums, call)
    for _ in range(most_steps):
        if stopped(call):
            break
        if rescale_starved(weights, components, sums, total):
            score(data, weights, sums, call)
            continue
        build(&model, sums, total)
        gain = minimize_model(&model, total, call)
        if -CONVERGED < gain < CONVERGED:
            memcpy(weights, model.target, size * sizeof(double))
            converged = True
            break
        # Far from the optimum, stop short of the target, so that no weight is lost for good.
        value, length = objective(weights, components, sums, total), 1 if gain < TRUSTED else 0.99
        memcpy(before, weights, size * sizeof(double))
        while True:
            for k in range(components):
                weights[k] = (1 - length) * before[k] + length * model.target[k]
            score(data, weights, sums, call)
            if (gain < TRUSTED or length < 1e-9
                    or objective(weights, components, sums, total) < value - 0.01 * length * gain):
                break
            length /= 2
    value = 0
    for k in range(components):
        value += weights[k]
    for k in range(components):
        weights[k] /= value
    release(memory)
    return converged
