// A view of N equally long sample streams, be they N ports or one port of N-vectors.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>
#include <vector>

namespace oabf {

using Sample = std::complex<float>;

struct Streams {
    std::vector<Sample*> first; // sample i of antenna a is first[a][i * stride]
    std::size_t stride = 1, length = 0;

    /// Rows that begin `pitch` samples apart.
    static Streams of_rows(Sample* data, std::size_t count, std::size_t length, std::size_t pitch);

    std::size_t count() const { return first.size(); }
    Sample* at(std::size_t antenna, std::size_t i) const { return first[antenna] + i * stride; }

    void read(std::size_t antenna, std::size_t start, std::size_t size, Sample* to) const;
    void write(std::size_t antenna, std::size_t start, std::size_t size, const Sample* from) const;
};

/// The plain product. The standard one calls a library routine to tell infinities from NaN.
template <class Real>
inline std::complex<Real> times(std::complex<Real> a, std::complex<Real> b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// a times the conjugate of b.
template <class Real>
inline std::complex<Real> times_conj(std::complex<Real> a, std::complex<Real> b) {
    return times(a, std::conj(b));
}

template <class Real>
inline Real power(std::complex<Real> a) {
    return a.real() * a.real() + a.imag() * a.imag();
}

void copy_streams(const Streams& in, std::size_t start, const Streams& out, std::size_t out_start,
                  std::size_t size);

} // namespace oabf
