"""Finds the weights of a mixture by active-set Newton steps (mix-SQP; Kim, Carbonetto, Stephens and Anitescu).

With N = observations + 9, the weights π that maximize ℓ(π) + 9 ln π₀ on the simplex also minimize

    F(π) = N Σπ − ℓ(π) − 9 ln π₀    over π ≥ 0.

Each step minimizes F's quadratic model under the same bounds. F is self-concordant, so the gain that the model
predicts bounds the distance from the optimum, and a step that predicts little needs no line search.
"""

from libc.math cimport log, sqrt
from libc.string cimport memcpy, memset

from haarlr._kernels.bayes.likelihood cimport row_start, score
from haarlr._kernels.runtime.threads cimport allocate, release, stopped
from haarlr._kernels.runtime.vector cimport HESSIAN, VALUE

cdef double NULL_BONUS = 9
cdef double TRUSTED = 0.05      # a predicted gain, in log-likelihood
cdef double RIDGE = 1e-10       # neighbouring components are nearly collinear
cdef double STALE = 1e-3        # a step with an old Hessian leaves more undone, so it must predict this much less


cdef struct Model:
    # ½ pᵀHp + gradientᵀp for the step p = target − weights.
    int size
    double total        # N
    double* weights
    double* sums        # from `score`
    double* hessian
    double* gradient
    double* target
    double* slope       # the gradient at the target
    int* free           # the components that are not held at zero,
    int count           # their number,
    double* factor      # and the Cholesky factor of their part of H
    double* direction
    double* before      # the weights at the start of a line search


cdef bint open_model(Model* model, const Likelihood* likelihood, double* weights, Call* call) noexcept nogil:
    """Returns whether there was memory for it."""
    cdef Py_ssize_t size = likelihood.components
    model.size, model.total, model.weights = size, likelihood.sample.observations + NULL_BONUS, weights
    model.sums = allocate(call, row_start(size) + 2 * size * size + 5 * size)
    model.free = <int*> allocate(call, size)
    if model.sums == NULL or model.free == NULL:
        close_model(model)
        return False
    model.hessian = model.sums + row_start(size)
    model.factor = model.hessian + size * size
    model.gradient = model.factor + size * size
    model.target, model.slope = model.gradient + size, model.gradient + 2 * size
    model.direction, model.before = model.gradient + 3 * size, model.gradient + 4 * size
    return True


cdef void close_model(Model* model) noexcept nogil:
    release(model.sums)
    release(model.free)


cdef void set_gradient(Model* model) noexcept nogil:
    cdef int k
    for k in range(model.size):
        model.gradient[k] = model.total - model.sums[row_start(k)]
    model.gradient[0] -= NULL_BONUS / model.weights[0]


cdef void set_hessian(Model* model) noexcept nogil:
    cdef int k, j, size = model.size
    cdef const double* row
    for k in range(size):
        row = model.sums + row_start(k) + 1
        for j in range(k):
            model.hessian[k * size + j] = model.hessian[j * size + k] = row[j]
        model.hessian[k * size + k] = row[k] * (1 + RIDGE) + RIDGE
    model.hessian[0] += NULL_BONUS / (model.weights[0] * model.weights[0])


cdef void find_slope(Model* model) noexcept nogil:
    cdef double step
    cdef int k, j
    memcpy(model.slope, model.gradient, model.size * sizeof(double))
    for j in range(model.size):
        step = model.target[j] - model.weights[j]
        for k in range(model.size if step else 0):
            model.slope[k] += model.hessian[j * model.size + k] * step


cdef double factor_row(Model* model, int i, int component) noexcept nogil:
    """Fill row i of the factor, for a component that follows the first i free ones. Returns its diagonal."""
    cdef const double* entries = model.hessian + component * model.size
    cdef double* row = model.factor + i * model.size
    cdef double value, rest = entries[component]
    cdef int j, k
    for j in range(i):
        value = entries[model.free[j]]
        for k in range(j):
            value -= row[k] * model.factor[j * model.size + k]
        row[j] = value / model.factor[j * model.size + j]
        rest -= row[j] * row[j]
    row[i] = sqrt(max(rest, RIDGE * entries[component]))
    return row[i]


cdef void find_direction(Model* model, int factored) noexcept nogil:
    """Solve H direction = −slope on the free components. The first rows of the factor are already there."""
    cdef const double* factor = model.factor
    cdef double* x = model.direction
    cdef double value
    cdef int i, k, size = model.size
    for i in range(factored, model.count):
        factor_row(model, i, model.free[i])
    for i in range(model.count):
        value = -model.slope[model.free[i]]
        for k in range(i):
            value -= factor[i * size + k] * x[k]
        x[i] = value / factor[i * size + i]
    for i in range(model.count - 1, -1, -1):
        value = x[i]
        for k in range(i + 1, model.count):
            value -= factor[k * size + i] * x[k]
        x[i] = value / factor[i * size + i]


cdef double minimize_model(Model* model, Call* call) noexcept nogil:
    """Move the target, from where it is, to the model's minimum. Returns the predicted gain."""
    cdef int k, blocked, entering, factored = 0
    cdef double length, steepest, gain = 0
    model.count = 0
    for k in range(model.size):
        if model.target[k] > 0:
            model.free[model.count] = k
            model.count += 1
    find_slope(model)
    for _ in range(10 * model.size + 20):
        find_direction(model, factored)
        length, blocked, factored = 1, -1, model.count
        for k in range(model.count):
            if model.target[model.free[k]] + length * model.direction[k] < 0:
                length, blocked = -model.target[model.free[k]] / model.direction[k], k
        for k in range(model.count):
            model.target[model.free[k]] = max(model.target[model.free[k]] + length * model.direction[k], 0)
        if blocked >= 0:
            model.target[model.free[blocked]] = 0
            model.count, factored = model.count - 1, blocked
            model.free[blocked] = model.free[model.count]
        find_slope(model)
        if blocked >= 0:
            continue
        steepest, entering = -1e-11 * model.total, -1
        for k in range(model.size):
            if model.target[k] == 0 and model.slope[k] < steepest and not is_free(model, k):
                steepest, entering = model.slope[k], k
        if entering < 0 or (model.size > 64 and stopped(call)):
            break
        model.free[model.count] = entering
        model.count += 1
    for k in range(model.size):
        gain -= (model.target[k] - model.weights[k]) * (model.gradient[k] + model.slope[k]) / 2
    return gain


cdef inline bint is_free(const Model* model, int component) noexcept nogil:
    cdef int k
    for k in range(model.count):
        if model.free[k] == component:
            return True
    return False


cdef double objective(const Model* model) noexcept nogil:
    cdef double value = -model.sums[0] - NULL_BONUS * log(model.weights[0])
    cdef int k
    for k in range(model.size):
        value += model.total * model.weights[k]
    return value


cdef bint rescale_starved(Model* model) noexcept nogil:
    """A Newton step can at most double a weight that is far too small. If there is one, take a step of the EM
    algorithm, which has no such limit."""
    cdef double* weights = model.weights
    cdef int k
    cdef bint starved = NULL_BONUS > 2 * model.total * weights[0]
    for k in range(model.size):
        starved |= weights[k] > 0 and model.sums[row_start(k)] > 2 * model.total
    if starved:
        for k in range(model.size):
            weights[k] = (weights[k] * model.sums[row_start(k)] + (NULL_BONUS if k == 0 else 0)) / model.total
    return starved


cdef void search_line(Model* model, Likelihood* likelihood, double gain, Call* call) noexcept nogil:
    """Far from the optimum, stop short of the target, so that no weight is lost for good."""
    cdef double value = objective(model), length = 1 if gain < TRUSTED else 0.99
    cdef int k
    memcpy(model.before, model.weights, model.size * sizeof(double))
    while True:
        for k in range(model.size):
            model.weights[k] = (1 - length) * model.before[k] + length * model.target[k]
        score(likelihood, model.weights, VALUE | HESSIAN, model.sums, call)
        if gain < TRUSTED or length < 1e-9 or objective(model) < value - 0.01 * length * gain:
            return
        length /= 2


cdef void normalize(double* weights, int size) noexcept nogil:
    cdef double total = 0
    cdef int k
    for k in range(size):
        total += weights[k]
    for k in range(size):
        weights[k] /= total


cdef bint maximize(Likelihood* likelihood, double* weights, Goal goal, Call* call,
                   double* distances=NULL) noexcept nogil:
    """Improve `weights` until they are optimal. Returns whether the goal was met.

    If it was, `distances` takes the standard errors by which each component misses having a weight: 0 if it has one.
    """
    cdef Model model
    cdef double gain
    cdef bint converged = False
    cdef int k
    if not open_model(&model, likelihood, weights, call):
        return False
    memset(model.target, 0, model.size * sizeof(double))
    score(likelihood, weights, VALUE | HESSIAN, model.sums, call)
    for _ in range(goal.most_steps):
        if stopped(call):
            break
        if rescale_starved(&model):
            score(likelihood, weights, VALUE | HESSIAN, model.sums, call)
            continue
        set_gradient(&model)
        set_hessian(&model)
        gain = minimize_model(&model, call)
        converged = -goal.gain < gain < goal.gain and model.target[0] > 0
        if converged:
            memcpy(weights, model.target, model.size * sizeof(double))
            break
        search_line(&model, likelihood, gain, call)
    for k in range(model.size if converged and distances != NULL else 0):
        distances[k] = 0 if is_free(&model, k) else model.slope[k] / factor_row(&model, model.count, k)
    normalize(weights, model.size)
    close_model(&model)
    return converged


cdef bint polish(Likelihood* likelihood, double* weights, Goal goal, double reach, Call* call) noexcept nogil:
    """As `maximize`, for weights that should be nearly optimal: by whole steps, all with the first one's Hessian. Gives
    up if a step is longer than `reach` standard errors, or takes a component's weight away."""
    cdef Model model
    cdef double gain
    cdef bint near, converged = False
    cdef int k, step
    if not open_model(&model, likelihood, weights, call):
        return False
    memcpy(model.target, weights, model.size * sizeof(double))
    for step in range(goal.most_steps):
        score(likelihood, weights, 0 if step else HESSIAN, model.sums, call)
        set_gradient(&model)
        if not step:
            set_hessian(&model)
        gain = minimize_model(&model, call)
        near = -goal.gain < gain < reach * reach / 2 and not stopped(call)
        for k in range(model.size):
            near &= model.target[k] > 0 or weights[k] == 0
        if near:
            memcpy(weights, model.target, model.size * sizeof(double))
        converged = near and gain < goal.gain * (STALE if step else 1)
        if converged or not near:
            break
    normalize(weights, model.size)
    close_model(&model)
    return converged
