#include "tracking/interferer_filter.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oabf {

namespace {

using Vector = InterfererFilter::Vector;

constexpr double outlier = 3;  // standard deviations, beyond which a reading pulls no harder
constexpr double memory = 0.8; // what the score keeps at each update

double dot(const double* a, const double* b, std::size_t size) {
    return std::inner_product(a, a + size, b, 0.0);
}

double dot(const Vector& a, const Vector& b) { return dot(a.data(), b.data(), a.size()); }

void add_scaled(double* to, const double* from, double factor, std::size_t size) {
    for (std::size_t k = 0; k < size; ++k)
        to[k] += factor * from[k];
}

} // namespace

InterfererFilter::InterfererFilter(const Vector& g, std::size_t antennas, const Vector& covariance,
                                   double time, double first_speed)
    : speed(first_speed), antennas_(antennas), size_(g.size()), state_(g),
      covariance_(4 * size_ * size_), time_(time), power_(dot(g, g) / double(size_)) {
    state_.resize(2 * size_);
    for (std::size_t k = 0; k < size_; ++k) {
        std::copy_n(&covariance[k * size_], size_, covariance_row(k));
        covariance_row(size_ + k)[size_ + k] = power_ * speed * speed;
    }
    forget_rotations();
}

double InterfererFilter::speed_seen() const {
    return std::sqrt(dot(&state_[size_], &state_[size_], size_) / double(size_) / power_);
}

InterfererFilter InterfererFilter::at_speed(double other_speed) const {
    InterfererFilter other = *this;
    other.speed = other_speed;
    for (std::size_t k = size_; k < 2 * size_; ++k)
        other.covariance_row(k)[k] +=
            std::max(other_speed * other_speed - speed * speed, 0.0) * power_;
    return other;
}

Vector InterfererFilter::channels(double time) const {
    Vector g(state_.begin(), state_.begin() + std::ptrdiff_t(size_));
    add_scaled(g.data(), &state_[size_], time - time_, size_);
    return g;
}

Vector InterfererFilter::powers(const double* masks, std::size_t count, double time) const {
    const Vector g = channels(time);
    Vector result(count, 1.0);
    for (std::size_t m = 0; m < count; ++m)
        for (std::size_t row = 0; row < size_; row += antennas_) {
            const double sum = dot(&g[row], masks + m * antennas_, antennas_);
            result[m] += sum * sum;
        }
    return result;
}

Vector InterfererFilter::uncertainty(const double* masks, std::size_t count, double time) const {
    const double steps[] = {1, time - time_};
    Vector form(antennas_ * antennas_), result(count);
    for (std::size_t down = 0; down < 2; ++down)
        for (std::size_t across = 0; across < 2; ++across)
            for (std::size_t k = 0; k < size_; ++k) {
                const std::size_t antenna = k % antennas_, column = across * size_ + k - antenna;
                add_scaled(&form[antenna * antennas_],
                           &covariance_[(down * size_ + k) * 2 * size_ + column],
                           steps[down] * steps[across], antennas_);
            }
    for (std::size_t m = 0; m < count; ++m, masks += antennas_)
        for (std::size_t a = 0; a < antennas_; ++a)
            if (masks[a] != 0)
                result[m] += masks[a] * dot(&form[a * antennas_], masks, antennas_);
    return result;
}

Vector InterfererFilter::times_covariance(const Vector& vector) const {
    Vector result(vector.size());
    for (std::size_t k = 0; k < vector.size(); ++k)
        if (vector[k] != 0)
            add_scaled(result.data(), &covariance_[k * vector.size()], vector[k], vector.size());
    return result;
}

Vector InterfererFilter::update(const std::vector<PowerReading>& readings, double time) {
    advance(time);
    // All are linearised and weighed before any is taken in, so their order does not matter.
    const std::size_t count = readings.size(), whole = 2 * size_;
    std::vector<Vector> slopes(count, Vector(whole));
    Vector masks, errors(count), variances(count);
    for (const PowerReading& reading : readings)
        masks.insert(masks.end(), reading.mask, reading.mask + antennas_);
    const Vector blurs = uncertainty(masks.data(), count, time);
    double plain = 0;
    for (std::size_t r = 0; r < count; ++r) {
        const auto& [mask, power, variance, then] = readings[r];
        const Vector g = channels(then);
        const double expected = powers(mask, 1, then)[0] + blurs[r];
        for (std::size_t row = 0; row < size_; row += antennas_)
            add_scaled(&slopes[r][row], mask, 2 * dot(&g[row], mask, antennas_) / expected,
                       antennas_);
        add_scaled(&slopes[r][size_], slopes[r].data(), then - time, size_);
        errors[r] = std::log(power / expected) + std::min(variance, 0.2) / 2;
        const double squared = errors[r] * errors[r];
        const double own = variance + 2 * std::pow(blurs[r] / expected, 2);
        const double total = dot(times_covariance(slopes[r]), slopes[r]) + own;
        variances[r] = own + std::max(squared / (outlier * outlier) - total, 0.0);
        plain += std::min(squared / variance, 25.0);
    }

    Vector step(whole);
    double surprise = 0, log_spread = 0;
    for (std::size_t r = 0; r < count; ++r) {
        Vector pull = times_covariance(slopes[r]);
        const double spread = std::max(dot(pull, slopes[r]), 0.0) + variances[r];
        const double news = (errors[r] - dot(step, slopes[r])) / std::sqrt(spread);
        surprise += news * news, log_spread += std::log(spread);
        for (double& each : pull) // by the root, so that the covariance stays exactly symmetric
            each /= std::sqrt(spread);
        add_scaled(step.data(), pull.data(), news, whole);
        for (std::size_t k = 0; k < whole; ++k)
            add_scaled(covariance_row(k), pull.data(), -pull[k], whole);
    }
    add_scaled(state_.data(), step.data(), 1, whole);
    score = memory * score - (surprise + log_spread) / 2;
    // A filter that is unsure of everything is never surprised, so the plain errors count too.
    misfit += 0.3 * (std::max(surprise, plain / plain_misfit) / double(count) - misfit);
    forget_rotations();
    ++updates;
    return errors;
}

/// The rate of change is a random walk, which fades as fast as the channel turns.
void InterfererFilter::advance(double time) {
    power_ += 0.05 * (dot(state_.data(), state_.data(), size_) / double(size_) - power_);
    const double elapsed = time - time_, kept = std::exp(-speed * elapsed / 2);
    const auto move_on = [&](double* values, std::size_t half) {
        add_scaled(values, values + half, elapsed, half);
        std::for_each(values + half, values + 2 * half, [&](double& each) { each *= kept; });
    };
    move_on(state_.data(), size_);
    move_on(covariance_.data(), 2 * size_ * size_);
    for (std::size_t k = 0; k < 2 * size_; ++k)
        move_on(covariance_row(k), size_);
    for (std::size_t k = size_; k < 2 * size_; ++k)
        covariance_row(k)[k] += power_ * speed * speed * (1 - kept * kept);
    time_ = time;
}

/// Rotating G's rows changes no power. No reading bounds such rotations, and they would pass for
/// an uncertainty of the powers.
void InterfererFilter::forget_rotations() {
    std::vector<Vector> turns;
    for (std::size_t first = 0; first < size_; first += antennas_)
        for (std::size_t second = first + antennas_; second < size_; second += antennas_) {
            Vector turn(2 * size_);
            add_scaled(&turn[first], &state_[second], 1, antennas_);
            add_scaled(&turn[second], &state_[first], -1, antennas_);
            for (const Vector& earlier : turns)
                add_scaled(turn.data(), earlier.data(), -dot(turn, earlier), size_);
            const double length = std::sqrt(dot(turn, turn));
            if (!(length > 1e-9 * std::sqrt(power_)))
                continue;
            for (double& each : turn)
                each /= length;
            turns.push_back(turn);
            forget(turn);
            std::rotate(turn.begin(), turn.begin() + std::ptrdiff_t(size_), turn.end());
            forget(turn); // of the rate of change
        }
    for (std::size_t down = 0; down < 2 * size_; ++down) // or rounding would grow
        for (std::size_t across = 0; across < down; ++across)
            covariance_row(down)[across] = covariance_row(across)[down];
}

/// Projects a direction of unit length out of the covariance.
void InterfererFilter::forget(const Vector& direction) {
    const std::size_t whole = direction.size();
    Vector along = times_covariance(direction);
    add_scaled(along.data(), direction.data(), -dot(along, direction) / 2, whole);
    for (std::size_t k = 0; k < whole; ++k) {
        add_scaled(covariance_row(k), direction.data(), -along[k], whole);
        if (direction[k] != 0)
            add_scaled(covariance_row(k), along.data(), -direction[k], whole);
    }
}

} // namespace oabf
