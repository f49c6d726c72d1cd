// Learns how fast a channel moves.
//
// The gain under one pattern fades just as a single antenna does. So each pattern's probes are
// followed by a small filter for each of many Doppler shifts, and the shift wins whose filters have
// lately foreseen the probes best.
#pragma once

#include <array>
#include <cmath>
#include <complex>
#include <vector>

namespace oabf {

/// The weights of a fading gain's three parts at some angle, and the powers of those parts.
using Lines = std::array<double, 3>;
constexpr Lines line_powers = {1.0 / 3, 2.0 / 3, 2.0 / 3};
inline Lines lines_at(double angle) { return {1, std::cos(angle), std::sin(angle)}; }

/// What is left of the three parts once the lines have turned by `angle`.
inline double kept_after(double angle) {
    constexpr double damping = 0.08; // measured best for Clarke's spectrum, and a line of sight
    return std::exp(-damping * angle);
}

class DopplerVote {
public:
    DopplerVote(std::size_t patterns, double revisit, double horizon);

    /// `power` is what this pattern's gain has on average, and `noise` is a share of that.
    void add(std::size_t pattern, double time, std::complex<double> gain, double power,
             double noise);

    std::size_t patterns() const { return times_.size(); }
    /// How fast the winner's lines turn, in radians a unit of time.
    double omega() const { return omegas_[winner_]; }

private:
    static constexpr std::size_t candidates = 18;

    /// A Kalman filter of one gain.
    struct Follower {
        std::array<std::complex<double>, 3> state{};
        std::array<Lines, 3> covariance{};

        void forget(double kept);
        /// Returns the log-likelihood of `gain`.
        double add(const Lines& lines, std::complex<double> gain, double power, double noise);
    };

    std::array<double, candidates> omegas_, scores_;
    std::vector<std::array<Follower, candidates>> followers_; // by pattern
    std::vector<double> times_;                               // of each pattern's last probe
    double memory_;                                           // what a score keeps at each probe
    std::size_t winner_;
};

} // namespace oabf
