#include "signal/carrier_tracker.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {

namespace {

// Allowed wander. The first follows 0.1 radian over 1000 symbols for under 0.1 dB of jitter.
constexpr double phase_wander = 1e-5;  // radians^2 a symbol
constexpr double omega_wander = 1e-11; // (radians a symbol)^2 a frame

} // namespace

CarrierTracker::CarrierTracker(std::vector<Sample> constellation)
    : points_(std::move(constellation)), distances_(points_.size()) {
    for (const Sample point : points_)
        point_power_ += power(point) / double(points_.size());
}

// Only pilots carry over from frame to frame. Decisions on a wrong frequency would confirm it.
double CarrierTracker::begin_frame(double omega, double omega_variance, double phase_variance) {
    const double prior = removed_variance_ + omega_wander, surprise = omega - removed_;
    if (removed_variance_ < 0 || !(surprise * surprise < 20 * (prior + omega_variance))) {
        removed_ = omega, removed_variance_ = omega_variance;
    } else {
        const double trust = prior / (prior + omega_variance);
        removed_ += trust * surprise, removed_variance_ = prior * (1 - trust);
    }
    omega_ = removed_, omega_variance_ = removed_variance_;
    phase_ = covariance_ = 0, phase_variance_ = phase_variance;
    return removed_;
}

void CarrierTracker::advance(double symbols) {
    phase_ += (omega_ - removed_) * symbols;
    phase_variance_ += symbols * (2 * covariance_ + symbols * omega_variance_ + phase_wander);
    covariance_ += symbols * omega_variance_;
}

Sample CarrierTracker::decide(Sample symbol, float per_noise) {
    float nearest = INFINITY;
    for (std::size_t k = 0; k < points_.size(); ++k)
        nearest = std::min(nearest, distances_[k] = power(symbol - points_[k]));
    if (!(nearest < 1e6f))
        return {};
    Sample total;
    float weights = 0;
    for (std::size_t k = 0; k < points_.size(); ++k)
        if (const float excess = (distances_[k] - nearest) * per_noise; excess < 8) {
            const float weight = excess > 0 ? std::exp(-excess) : 1;
            total += points_[k] * weight, weights += weight;
        }
    return total / weights;
}

void CarrierTracker::correct(Sample* symbols, std::size_t count, double noise, Sample* decisions) {
    const double drift = omega_ - removed_;
    const Sample step(std::polar(1.0, -drift));
    Sample turn(std::polar(1.0, drift * double(count - 1) / 2 - phase_));
    double error = 0, confidence = 0;
    for (std::size_t n = 0; n < count; ++n, turn = times(turn, step)) {
        symbols[n] = times(symbols[n], turn);
        decisions[n] = decide(symbols[n], float(1 / noise));
        if (decisions[n] != Sample{})
            error += times_conj(symbols[n], decisions[n]).imag(), confidence += power(decisions[n]);
    }
    if (confidence == 0)
        return;
    // Doubtful decisions tell less than known symbols; the square follows the Cramer-Rao bound
    // for QPSK down to about 0 dB.
    const double certainty = std::min(1.0, confidence / (point_power_ * double(count)));
    const double information = 2 * confidence / noise * certainty * certainty;
    const double shrink = 1 / (1 + phase_variance_ * information), score = 2 * error / noise;
    phase_ += phase_variance_ * shrink * score;
    omega_ += covariance_ * shrink * score;
    omega_variance_ =
        std::max(0.0, omega_variance_ - covariance_ * covariance_ * information * shrink);
    phase_variance_ *= shrink, covariance_ *= shrink;
}

} // namespace oabf
