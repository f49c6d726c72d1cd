#include "tracking/channel_tracker.hpp"

#include "simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

namespace {

using Complex = std::complex<double>;

// Fractional delay and the phase fit spoil a reading by this share of a typical one's power.
constexpr double least_error = 2e-3;
// A reading's squared error over its variance is 1 on average. A run above `usual` adds up to
// `alarm`.
constexpr double usual_surprise = 4, most_surprise = 25, alarm_surprise = 35;
// The share of a common turn that is taken out while the lines turn by one radian.
constexpr double centring = 0.3;

/// Scales row `i` of a matrix, and takes out that row of each spread's outer product.
template <std::size_t Count>
void take_out(float* row, std::size_t size, float scale, const float* const* spreads,
              std::size_t i) {
    const float* from[Count];
    float own[Count];
    for (std::size_t r = 0; r < Count; ++r)
        from[r] = spreads[r], own[r] = spreads[r][i];
    for (std::size_t k = 0; k < size; k += 8) {
        f32x8 left = load(row + k) * scale;
        for (std::size_t r = 0; r < Count; ++r)
            left -= load(from[r] + k) * own[r];
        store(row + k, left);
    }
}

} // namespace

ChannelTracker::ChannelTracker(std::size_t antennas, std::size_t patterns, double leakage,
                               double revisit, double horizon)
    : antennas_(antennas), size_(round_up(3 * antennas, 8)), leakage_(leakage),
      vote_(patterns, revisit, horizon), state_(size_), covariance_(size_ * size_), prior_(size_) {
    for (std::size_t k = 0; k < 3 * antennas; ++k)
        prior_[k] = float(line_powers[k / antennas]);
}

void ChannelTracker::forget(double kept) {
    kept = kept > 1e-3 ? kept : 0; // or the covariance would sink into subnormal numbers
    for (Complex& value : state_)
        value *= kept;
    fading_ *= kept * kept;
}

void ChannelTracker::prepare(const Reading& reading, const Lines& lines, Row& row) const {
    row.weights.resize(size_), row.spread.assign(size_, 0), row.on = 0;
    for (std::size_t a = 0; a < antennas_; ++a) {
        const double gain = reading.mask[a] ? 1 : leakage_;
        row.on += gain * gain;
        for (std::size_t line = 0; line < 3; ++line)
            row.weights[line * antennas_ + a] = float(gain * lines[line]);
    }
}

/// Gives each row its P c, in one pass over P.
void ChannelTracker::multiply(std::size_t count) {
    for (std::size_t i = 0; i < size_; ++i) {
        const float* from = &covariance_[i * size_];
        for (std::size_t r = 0; r < count; ++r) {
            const float weight = rows_[r].weights[i] * float(fading_);
            float* to = rows_[r].spread.data();
            if (weight != 0)
                for (std::size_t k = 0; k < size_; k += 8)
                    store(to + k, load(to + k) + load(from + k) * weight);
            to[i] += float(1 - fading_) * prior_[i] * rows_[r].weights[i];
        }
    }
}

/// Takes the forgetting and the rows' knowledge into P, in one pass.
void ChannelTracker::settle(std::size_t count) {
    for (std::size_t i = 0; i < size_; ++i) {
        float* to = &covariance_[i * size_];
        for (std::size_t r = 0; r < count; r += 3) { // a pilot and two probes, as a rule
            const std::size_t part = std::min<std::size_t>(3, count - r);
            const float* spreads[3];
            for (std::size_t k = 0; k < part; ++k)
                spreads[k] = rows_[r + k].spread.data();
            constexpr decltype(&take_out<1>) by_count[] = {take_out<1>, take_out<2>, take_out<3>};
            by_count[part - 1](to, size_, r ? 1 : float(fading_), spreads, i);
        }
        to[i] += float(1 - fading_) * prior_[i];
    }
    fading_ = 1;
}

Complex ChannelTracker::expected(const Row& row) const {
    Complex total;
    for (std::size_t k = 0; k < size_; ++k)
        total += state_[k] * double(row.weights[k]);
    return total;
}

double ChannelTracker::dot(const Aligned<float>& a, const Aligned<float>& b) const {
    double total = 0;
    for (std::size_t k = 0; k < size_; ++k)
        total += double(a[k]) * b[k];
    return total;
}

/// The payload's mask is chosen to be strong, so it tells the mean power only until a probe does.
void ChannelTracker::learn_power(const Reading& reading, const Row& row) {
    const bool is_probe = reading.pattern >= 0;
    if (!is_probe && probes_heard_ > 0)
        return;
    probes_heard_ = std::min(probes_heard_ + is_probe, std::max(16.0, double(patterns())));
    power_ += (std::norm(reading.gain) / row.on - power_) / (probes_heard_ + 1);
}

/// A cumulative sum of the readings' surprise. Once that is too much for chance, it returns the
/// share of the state to keep: an error of twice the channel's power is a wholly new channel.
double ChannelTracker::watch_for_change(double error, double variance, double on) {
    surprise_ += std::min(error / variance, most_surprise) - usual_surprise;
    excess_ += (error - variance) / on, ++surprised_;
    const double kept = surprise_ > alarm_surprise ? std::max(0.0, 1 - excess_ / surprised_) : 1;
    if (surprise_ < 0 || surprise_ > alarm_surprise)
        surprise_ = excess_ = surprised_ = 0;
    return kept;
}

/// Readings are turned to fit the prediction, so nothing else would stop all gains from turning
/// together. That changes no mask, but takes the channel out of the band that the lines cover.
void ChannelTracker::stop_common_turn(double angle) {
    const Lines lines = lines_at(angle_);
    Complex *still = state_.data(), *cosine = still + antennas_, *sine = cosine + antennas_;
    const auto value = [&](std::size_t a) { return cosine[a] * lines[1] + sine[a] * lines[2]; };
    const auto slope = [&](std::size_t a) { return sine[a] * lines[1] - cosine[a] * lines[2]; };
    double turn = 0, power = 0;
    for (std::size_t a = 0; a < antennas_; ++a) {
        const Complex gain = still[a] + value(a);
        turn += (std::conj(gain) * slope(a)).imag(), power += std::norm(gain);
    }
    if (!(power > 0))
        return;
    const Complex step(0, std::min(1.0, centring * angle) * turn / power);
    for (std::size_t a = 0; a < antennas_; ++a) {
        const Complex to_value = 2.0 * step * slope(a), to_slope = -step * (still[a] + value(a));
        still[a] -= to_value;
        cosine[a] += to_value * lines[1] - to_slope * lines[2];
        sine[a] += to_value * lines[2] + to_slope * lines[1];
    }
}

void ChannelTracker::update(double time, const std::vector<Reading>& readings) {
    const std::size_t count = readings.size();
    const double elapsed = std::max(0.0, time - time_);
    angle_ = std::fmod(angle_ + vote_.omega() * elapsed, 2 * M_PI), time_ = time;
    forget(kept_after(vote_.omega() * elapsed));
    rows_.resize(std::max(rows_.size(), count));
    for (std::size_t r = 0; r < count; ++r)
        prepare(readings[r], lines_at(angle_), rows_[r]), learn_power(readings[r], rows_[r]);
    if (!count || !(power_ > 0))
        return;
    multiply(count);

    const auto noise_of = [&](std::size_t r) {
        return readings[r].variance / power_ + least_error * rows_[r].on;
    };
    const auto variance_of = [&](std::size_t r) {
        return std::max(0.0, dot(rows_[r].weights, rows_[r].spread)) + noise_of(r);
    };
    Complex agreement;
    for (std::size_t r = 0; r < count; ++r)
        agreement += expected(rows_[r]) * std::conj(readings[r].gain) / variance_of(r);
    const Complex turn = std::polar(1.0, std::arg(agreement));

    double kept = 1;
    for (std::size_t r = 0; r < count; ++r) {
        Row& row = rows_[r];
        const Complex gain = readings[r].gain * turn, error = gain - expected(row);
        const double variance = variance_of(r), root = std::sqrt(variance);
        if (readings[r].pattern >= 0)
            vote_.add(std::size_t(readings[r].pattern), time, gain, power_ * row.on,
                      noise_of(r) / row.on);
        kept *= watch_for_change(std::norm(error) / power_, variance, row.on);
        for (std::size_t k = 0; k < size_; ++k) {
            row.spread[k] /= float(root);
            state_[k] += error * (row.spread[k] / root);
        }
        for (std::size_t later = r + 1; later < count; ++later) {
            const auto shared = float(dot(row.spread, rows_[later].weights));
            for (std::size_t k = 0; k < size_; ++k)
                rows_[later].spread[k] -= shared * row.spread[k];
        }
    }
    settle(count);
    stop_common_turn(vote_.omega() * elapsed);
    if (kept < 1)
        forget(kept);
}

void ChannelTracker::predict(double time, std::complex<float>* h) const {
    const double turned = vote_.omega() * (time - time_);
    const Lines lines = lines_at(angle_ + turned);
    for (std::size_t a = 0; a < antennas_; ++a)
        h[a] = std::complex<float>(state_[a] + state_[antennas_ + a] * lines[1] +
                                   state_[2 * antennas_ + a] * lines[2]);
}

} // namespace oabf
