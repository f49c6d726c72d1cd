#include "estimation/skew.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {

namespace {

constexpr double most_delay = 3, coarse_step = 0.25; // samples
constexpr std::size_t bands = 256;

/// In radians a sample.
double frequency_of(double bin, std::size_t size) {
    return 2 * M_PI * (bin / double(size) - (2 * bin >= double(size)));
}

double delay_of(const Sample* spectrum, const Sample* reference, std::size_t size) {
    Waveform sums(bands);
    std::vector<double> omegas(bands);
    for (std::size_t b = 0; b < bands; ++b) {
        const std::size_t first = b * size / bands, stop = (b + 1) * size / bands;
        for (std::size_t k = first; k < stop; ++k)
            sums[b] += times_conj(Precise(spectrum[k]), Precise(reference[k]));
        omegas[b] = frequency_of(double(first + stop - 1) / 2, size);
    }
    Waveform turned(bands), steps(bands);
    const auto turn_by = [&](double delay) {
        for (std::size_t b = 0; b < bands; ++b)
            turned[b] = times(sums[b], std::polar(1.0, omegas[b] * delay));
    };
    turn_by(-most_delay);
    for (std::size_t b = 0; b < bands; ++b)
        steps[b] = std::polar(1.0, omegas[b] * coarse_step);
    double delay = 0, best = 0;
    for (double tried = -most_delay; tried <= most_delay; tried += coarse_step) {
        Precise total;
        for (std::size_t b = 0; b < bands; ++b)
            total += turned[b], turned[b] = times(turned[b], steps[b]);
        if (power(total) > best)
            best = power(total), delay = tried;
    }
    for (int step = 0; step < 2; ++step) { // Newton's method on the power of that sum
        turn_by(delay);
        Precise s0, s1, s2;
        for (std::size_t b = 0; b < bands; ++b)
            s0 += turned[b], s1 += turned[b] * omegas[b], s2 += turned[b] * (omegas[b] * omegas[b]);
        if (const double curvature = times_conj(s2, s0).real() - power(s1); curvature > 0)
            delay -= std::clamp(times_conj(s1, s0).imag() / curvature, -coarse_step, coarse_step);
    }
    return delay;
}

} // namespace

double taper(Sample* samples, std::size_t count) {
    const std::size_t ramp = std::min<std::size_t>(count / 8, 128);
    double energy = double(count - 2 * ramp);
    for (std::size_t n = 0; n < ramp; ++n) {
        const float x = (float(n) + 0.5f) / float(ramp), gain = x * x * (3 - 2 * x);
        samples[n] *= gain, samples[count - 1 - n] *= gain, energy += 2 * gain * gain;
    }
    return energy;
}

void bring_into_step(Sample* spectrum, const Sample* reference, std::size_t size) {
    const double delay = delay_of(spectrum, reference, size);
    const Precise step = std::polar(1.0, 2 * M_PI * delay / double(size));
    Precise turn = 1;
    for (std::size_t k = 0; k < size; ++k, turn = times(turn, step)) {
        if (k == (size + 1) / 2)
            turn = std::polar(1.0, frequency_of(double(k), size) * delay);
        spectrum[k] = Sample(times(Precise(spectrum[k]), turn));
    }
}

} // namespace oabf
