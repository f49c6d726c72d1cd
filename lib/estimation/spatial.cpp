#include "estimation/spatial.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {

namespace {

/// The lower Cholesky factor of R + load I, in the place of R's lower half.
Waveform factor(Waveform r, std::size_t size, double load) {
    for (std::size_t a = 0; a < size; ++a)
        for (std::size_t b = 0; b <= a; ++b) {
            Precise left = r[a * size + b];
            for (std::size_t k = 0; k < b; ++k)
                left -= times_conj(r[a * size + k], r[b * size + k]);
            r[a * size + b] = b < a ? left / r[b * size + b].real()
                                    : std::sqrt(std::max(left.real(), 0.0) + load);
        }
    return r;
}

} // namespace

void covariance_of(const std::vector<Waveform>& rows, double divisor, Waveform& covariance) {
    const std::size_t size = rows.size();
    covariance.resize(size * size);
    for (std::size_t a = 0; a < size; ++a) {
        for (std::size_t b = 0; b < a; ++b) {
            covariance[a * size + b] = inner(rows[a], rows[b]) / divisor;
            covariance[b * size + a] = std::conj(covariance[a * size + b]);
        }
        covariance[a * size + a] = energy_of(rows[a]) / divisor;
    }
}

Waveform rejecting_weights(const Waveform& covariance, Waveform h, std::size_t samples) {
    const std::size_t size = h.size();
    double least = 1e-300;
    for (std::size_t a = 0; a < size; ++a)
        least += 1e-9 * (covariance[a * size + a].real() + power(h[a]));
    // The last pivot is what no other antenna explains: about the noise.
    const double noise = power(factor(covariance, size, least).back());
    const Waveform l = factor(covariance, size, least + 8 * noise * double(size) / double(samples));
    for (std::size_t a = 0; a < size; ++a) {
        for (std::size_t b = 0; b < a; ++b)
            h[a] -= times(l[a * size + b], h[b]);
        h[a] /= l[a * size + a].real();
    }
    for (std::size_t a = size; a-- > 0;) {
        for (std::size_t b = a + 1; b < size; ++b)
            h[a] -= times_conj(h[b], l[b * size + a]);
        h[a] /= l[a * size + a].real();
    }
    return h;
}

} // namespace oabf
