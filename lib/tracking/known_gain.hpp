// The gain with which some known samples arrived.
#pragma once

#include "streams/streams.hpp"

namespace oabf {

struct KnownGain {
    std::complex<double> gain;
    double known_energy; // noise over this is the gain's variance
    double energy;       // of what was received
    // |gain|^2, as the product of the two halves' gains. Noise of any colour adds nothing to its
    // mean.
    double power;
    double noise; // what is left, a sample
    std::complex<double> offset;
};

/// Least squares, beside a DC offset. The samples turn by `omega` each, and have the angle `phase`
/// at the first; the gain is that at angle 0.
inline KnownGain fit_known_gain(const Sample* received, const Sample* known, std::size_t size,
                                double omega, double phase) {
    using Complex = std::complex<double>;
    struct Sums {
        Complex got, sent, product;
        double energy = 0, known_energy = 0, count = 0;

        KnownGain fit() const {
            const double spread = known_energy - power(sent) / count;
            return {(product - times_conj(got, sent) / count) / spread,
                    spread,
                    energy - power(got) / count,
                    0,
                    0,
                    {}};
        }
    } halves[2];
    const Complex step = std::polar(1.0, omega);
    Complex turn = std::polar(1.0, phase);
    for (std::size_t half = 0, n = 0; half < 2; ++half) {
        Sums sums;
        for (; n < size * (half + 1) / 2; ++n, ++sums.count, turn = times(turn, step)) {
            const Complex x = received[n], expected = times(Complex(known[n]), turn);
            sums.got += x, sums.sent += expected, sums.product += times_conj(x, expected);
            sums.energy += power(x), sums.known_energy += power(expected);
        }
        halves[half] = sums;
    }
    const auto& [a, b] = halves;
    KnownGain whole = Sums{a.got + b.got,
                           a.sent + b.sent,
                           a.product + b.product,
                           a.energy + b.energy,
                           a.known_energy + b.known_energy,
                           double(size)}
                          .fit();
    whole.power = times_conj(a.fit().gain, b.fit().gain).real();
    whole.noise = (whole.energy - power(whole.gain) * whole.known_energy) / (double(size) - 2);
    whole.offset = (a.got + b.got - times(whole.gain, a.sent + b.sent)) / double(size);
    return whole;
}

} // namespace oabf
