// Follows interferers' channels from the power that they leave under each mask.
//
// A reading is |G m|^2 + 1, in units of the noise. G is real, with two rows for each interferer.
// The filter is an extended Kalman filter on G and its rate of change, fed with the powers'
// logarithms.
#pragma once

#include <cstddef>
#include <vector>

namespace oabf {

struct PowerReading {
    const double* mask;
    double power;
    double variance; // of the power's logarithm
    double time;
};

class InterfererFilter {
public:
    using Vector = std::vector<double>;

    /// `covariance` is that of `g`, which is in row order. `first_speed` is in radians a sample.
    InterfererFilter(const Vector& g, std::size_t antennas, const Vector& covariance, double time,
                     double first_speed);

    std::size_t antennas() const { return antennas_; }
    std::size_t rows() const { return size_ / antennas_; }
    double time() const { return time_; }

    /// What the rate of change itself says of the speed.
    double speed_seen() const;
    InterfererFilter at_speed(double other_speed) const;

    Vector channels(double time) const;
    /// The power under each of `count` masks, with the noise.
    Vector powers(const double* masks, std::size_t count, double time) const;
    /// The power that G's errors add under each mask, on average.
    Vector uncertainty(const double* masks, std::size_t count, double time) const;

    /// Returns each reading's error, as a logarithm.
    Vector update(const std::vector<PowerReading>& readings, double time);

    static constexpr double plain_misfit = 3; // by which a moving channel's readings may miss

    double speed;
    double score = 0;  // the log-likelihood of the latest readings, before it had seen them
    double misfit = 1; // their squared errors over what the readings' own would be
    std::size_t updates = 0;

private:
    double* covariance_row(std::size_t row) { return &covariance_[row * 2 * size_]; }
    Vector times_covariance(const Vector& vector) const;
    void advance(double time);
    void forget_rotations();
    void forget(const Vector& direction);

    std::size_t antennas_, size_;
    Vector state_, covariance_; // G, and then its rate of change
    double time_, power_;       // the latter is the mean square of G, smoothed
};

} // namespace oabf
