#include "modem/carrier_tracker.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

namespace {

// Allowed wander. The first follows 0.1 radian over 1000 symbols for under 0.1 dB of jitter.
constexpr double phase_wander = 1e-5;  // radians^2 a symbol
constexpr double omega_wander = 1e-11; // (radians a symbol)^2 a frame

/// exp(-x) to a thousandth, for x up to 16: the 16th power of its series at x / 16.
f32x8 decay(f32x8 x) {
    const f32x8 t = x * (1.0f / 16);
    f32x8 value = 1 - t * (1 - t * (0.5f - t * (1.0f / 6)));
    value *= value, value *= value, value *= value;
    return value * value;
}

/// The expected values of four symbols. One that is far from every point becomes zero in both.
f32x8 decide(const std::vector<Sample>& points, f32x8& symbols, float per_noise) {
    const auto distances = [&](const Sample& point) {
        const f32x8 apart = symbols - splat(point), squares = apart * apart;
        return squares + swap_pairs(squares);
    };
    f32x8 nearest = f32x8{} + 1e6f, total{}, weights{};
    for (const Sample& point : points)
        nearest = min(distances(point), nearest);
    for (const Sample& point : points) {
        const f32x8 weight = decay(min((distances(point) - nearest) * per_noise, f32x8{} + 16));
        total += splat(point) * weight, weights += weight;
    }
    const m32x8 is_near = nearest < 1e6f;
    symbols = (f32x8)((m32x8)symbols & is_near);
    return (f32x8)((m32x8)(total / weights) & is_near);
}

/// The same for the four points ±side ± i side, where each part is decided alone.
f32x8 decide_square(float side, f32x8& symbols, float per_noise) {
    const f32x8 squares = symbols * symbols;
    symbols = (f32x8)((m32x8)symbols & (squares + swap_pairs(squares) < 1e6f));
    const f32x8 odds = decay(min(simd::abs(symbols) * (4 * side * per_noise), f32x8{} + 16));
    return (f32x8)((m32x8)(side * (1 - odds) / (1 + odds)) | ((m32x8)symbols & INT32_MIN));
}

/// Zero unless the points are those four.
float side_of(const std::vector<Sample>& points) {
    const float side = points.size() == 4 ? std::abs(points[0].real()) : 0;
    for (const float real : {side, -side})
        for (const float imag : {side, -side})
            if (std::find(points.begin(), points.end(), Sample(real, imag)) == points.end())
                return 0;
    return side;
}

} // namespace

CarrierTracker::CarrierTracker(std::vector<Sample> constellation)
    : points_(std::move(constellation)), side_(side_of(points_)) {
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

void CarrierTracker::correct(Sample* symbols, std::size_t count, double noise, Sample* decisions) {
    const double drift = omega_ - removed_;
    const auto per_noise = float(1 / noise);
    const Sample step = std::polar(1.f, float(-drift));
    Sample turns[4] = {std::polar(1.f, float(drift * double(count - 1) / 2 - phase_))};
    for (std::size_t n = 1; n < 4; ++n)
        turns[n] = times(turns[n - 1], step);
    const f32x8 steps = splat(times(times(step, step), times(step, step)));
    f32x8 turn = load(turns), errors{}, powers{};
    std::fill(symbols + count, symbols + round_up(count, 4), Sample(NAN));
    for (std::size_t n = 0; n < count; n += 4, turn = times(turn, steps)) {
        f32x8 y = times(load(symbols + n), turn);
        store(symbols + n, y);
        const f32x8 expected =
            side_ > 0 ? decide_square(side_, y, per_noise) : decide(points_, y, per_noise);
        store(decisions + n, expected);
        errors += times_conj(y, expected), powers += expected * expected;
    }
    const double error = sum_pairs(errors).imag(), confidence = sum(powers);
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
