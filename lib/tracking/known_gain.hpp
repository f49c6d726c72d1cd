// The gain with which some known samples arrived.
#pragma once

#include "streams/streams.hpp"

namespace oabf {

struct KnownGain {
    std::complex<double> gain;
    double known_energy; // noise over this is the gain's variance
    double energy;       // of what was received
};

/// Least squares, beside a DC offset. The samples turn by `omega` each, and have the angle `phase`
/// at the first; the gain is that at angle 0.
inline KnownGain fit_known_gain(const Sample* received, const Sample* known, std::size_t size,
                                double omega, double phase) {
    using Complex = std::complex<double>;
    const Complex step = std::polar(1.0, omega);
    Complex turn = std::polar(1.0, phase), sum, known_sum, product;
    double energy = 0, known_energy = 0;
    for (std::size_t n = 0; n < size; ++n, turn = times(turn, step)) {
        const Complex x = received[n], expected = times(Complex(known[n]), turn);
        sum += x, known_sum += expected, product += times_conj(x, expected);
        energy += power(x), known_energy += power(expected);
    }
    product -= times_conj(sum, known_sum) / double(size);
    energy -= power(sum) / double(size), known_energy -= power(known_sum) / double(size);
    return {product / known_energy, known_energy, energy};
}

} // namespace oabf
