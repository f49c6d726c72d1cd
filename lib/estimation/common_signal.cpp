#include "estimation/common_signal.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oabf {

namespace {

using Reals = std::vector<double>;

constexpr double least_noise = 1e-6;   // of an antenna's power: R is summed in single precision
constexpr double chains_differ_by = 4; // at most, in the power of their noise

Reals powers_of(const Covariance& r) {
    Reals powers(r.size);
    for (std::size_t a = 0; a < r.size; ++a)
        powers[a] = r.power(a);
    return powers;
}

double total(const Reals& values) { return std::accumulate(values.begin(), values.end(), 0.0); }

double total_log(const Reals& values) {
    return std::accumulate(values.begin(), values.end(), 0.0,
                           [](double sum, double value) { return sum + std::log(value); });
}

Precise row_times(const Covariance& r, std::size_t a, const Waveform& x) {
    Precise sum;
    for (std::size_t b = 0; b < r.size; ++b)
        sum += times(r.entries[a * r.size + b], x[b]);
    return sum;
}

struct Mode {
    double level, rest; // the largest eigenvalue, and the mean of the others
    Waveform vector;    // in the antennas' own scale
};

/// Of R with each antenna divided by the root of its `ratio`, by power iteration.
Mode strongest_mode(const Covariance& r, const Reals& ratios) {
    const std::size_t size = r.size;
    double trace = 0, most = -1;
    std::size_t first = 0;
    for (std::size_t a = 0; a < size; ++a) {
        double reach = 0;
        for (std::size_t b = 0; b < size; ++b)
            reach += power(r.entries[a * size + b]) / ratios[b];
        trace += r.power(a) / ratios[a];
        if (reach / ratios[a] > most)
            most = reach / ratios[a], first = a;
    }
    Mode mode{0, 0, Waveform(size)};
    Waveform weights(size), next(size);
    mode.vector[first] = std::sqrt(ratios[first]);
    for (int step = 0; step < 300; ++step) {
        for (std::size_t a = 0; a < size; ++a)
            weights[a] = mode.vector[a] / ratios[a];
        mode.level = 0;
        for (std::size_t a = 0; a < size; ++a)
            mode.level += times_conj(next[a] = row_times(r, a, weights), weights[a]).real();
        mode.rest = size > 1 ? (trace - mode.level) / double(size - 1) : 0;
        // Taking most of the noise's level off speeds it up, most of all for a weak signal.
        const double shift = std::min(0.9 * mode.rest, 0.45 * mode.level + 0.45 * mode.rest);
        double length = 0, error = 0;
        for (std::size_t a = 0; a < size; ++a) {
            error += power(next[a] - mode.level * mode.vector[a]) / ratios[a];
            length += power(next[a] -= shift * mode.vector[a]) / ratios[a];
        }
        for (std::size_t a = 0; a < size; ++a)
            mode.vector[a] = next[a] / std::sqrt(length);
        if (!(error > 1e-11 * mode.level * mode.level))
            break;
    }
    return mode;
}

CommonSignal given_noise_ratios(const Covariance& r, const Reals& ratios) {
    Mode mode = strongest_mode(r, ratios);
    const double floor = std::max(mode.rest, least_noise * mode.level / double(r.size));
    CommonSignal fit{std::move(mode.vector), Reals(r.size),
                     total_log(ratios) + std::log(mode.level) +
                         double(r.size - 1) * std::log(floor)};
    for (std::size_t a = 0; a < r.size; ++a) {
        fit.h[a] *= std::sqrt(std::max(mode.level - floor, 0.0));
        fit.noise[a] = std::max(r.power(a) - power(fit.h[a]), least_noise * r.power(a));
    }
    return fit;
}

/// Regresses each antenna on the best sum of the others, which shares none of its noise.
Reals noise_from_products(const Covariance& r, Waveform h) {
    Reals noise = powers_of(r);
    Waveform weights(r.size);
    for (int step = 0; step < 60; ++step) {
        double snr = 0, change = 0;
        for (std::size_t a = 0; a < r.size; ++a)
            weights[a] = h[a] / noise[a], snr += power(h[a]) / noise[a];
        for (std::size_t a = 0; a < r.size; ++a) {
            const double others = std::max(snr - power(h[a]) / noise[a], 1e-12 * snr);
            // The full step would turn an error of scale into its inverse, for ever.
            h[a] = (h[a] + (row_times(r, a, weights) - r.power(a) * weights[a]) / others) / 2.0;
            // No noise falls far in one step, or a passing error would give its antenna all weight.
            const double fresh = std::max(r.power(a) - power(h[a]), noise[a] / 4);
            change = std::max(change, std::abs(fresh / noise[a] - 1)), noise[a] = fresh;
        }
        if (change < 1e-3)
            break;
    }
    for (std::size_t a = 0; a < r.size; ++a)
        noise[a] = std::max(noise[a], least_noise * r.power(a));
    return noise;
}

} // namespace

// The statistic is the log-likelihood ratio of one signal against none. In noise it stays near 2N,
// and passes that by a Tracy-Widom variable whose scale goes as the cube root of N.
bool shows_signal(const Covariance& r, double independent_samples) {
    if (r.size == 1)
        return true;
    Reals powers = powers_of(r);
    // Of two antennas, a dead one leaves no agreement to see: only a difference in power.
    if (r.size == 2 &&
        std::max(powers[0], powers[1]) > chains_differ_by * std::min(powers[0], powers[1]))
        powers.assign(2, total(powers) / 2);
    const Mode mode = strongest_mode(r, powers);
    const auto count = double(r.size);
    const double evidence =
        -independent_samples *
        (std::log(mode.level) + (count - 1) * std::log(std::max(mode.rest, 1e-12)));
    return evidence > 2 * count + 6.5 * std::cbrt(count) + 6;
}

CommonSignal fit_common_signal(const Covariance& r, double bar) {
    CommonSignal equal = given_noise_ratios(r, Reals(r.size, 1));
    if (r.size < 3)
        return equal;
    const CommonSignal start = given_noise_ratios(r, powers_of(r));
    const auto count = double(r.size);
    const double unevenness = count * std::log(total(equal.noise) / count) - total_log(equal.noise);
    if (unevenness < bar / 4 && equal.misfit < start.misfit + bar)
        return equal;
    CommonSignal unequal = given_noise_ratios(r, noise_from_products(r, start.h));
    return unequal.misfit + bar < equal.misfit ? unequal : equal;
}

Waveform signal_beside(const Covariance& r, const std::vector<double>& noise) {
    Mode mode = strongest_mode(r, noise);
    for (Precise& gain : mode.vector)
        gain *= std::sqrt(std::max(mode.level - 1, 0.0));
    return mode.vector;
}

} // namespace oabf
