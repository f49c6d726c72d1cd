// Channels in, masks and gains out.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace oabf {

enum class Method { oabf_s, oabf_t, oabf_b, selection };

/// `rows` channels of `size` antennas, row after row.
template <class Real>
struct Batch {
    const std::complex<Real>* h;
    std::size_t rows, size;
    const double* noise;                // like h, or null for 1
    const std::complex<double>* direct; // one a row, or null
    std::size_t max_on;
    std::uint8_t* mask; // like h
    double* gain;       // one a row
};

template <class Real>
void solve(Method method, const Batch<Real>& batch, unsigned threads);

} // namespace oabf
