// Elements that each apply one of several complex factors.
#pragma once

#include "solvers/solve.hpp"

namespace oabf {

/// `count` factors for each of `tables` elements. One table serves all.
struct States {
    const std::complex<double>* factors;
    std::size_t tables, count;

    const std::complex<double>* of(std::size_t element) const {
        return factors + (tables > 1 ? element * count : 0);
    }
};

/// oabf-s or oabf-t. The masks hold state numbers, and `max_on` is not read.
template <class Real>
void solve_states(Method method, const Batch<Real>& batch, const States& states, unsigned threads);

} // namespace oabf
