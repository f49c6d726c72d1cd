// Follows N antennas' channels from sums of them, each heard through one RF chain.
//
// The model. A channel with Clarke's spectrum and Doppler shift f is well matched over short times
// by three lines of equal power, at 0 and +-0.87 f: they are the nodes of that spectrum's Gauss
// quadrature. So each antenna is h(t) = a + b cos(wt) + c sin(wt), where a, b and c slowly forget
// their values. A sum under a mask is linear in these 3N unknowns, and a Kalman filter follows
// them. Masks and lines are real, so the covariance is real too, and it is the same for both parts
// of h.
//
// The two oscillators turn each frame by an unknown phase. It is fitted against the prediction and
// taken out, so h is followed up to a common phase, which no mask depends on.
#pragma once

#include "aligned.hpp"
#include "tracking/doppler_vote.hpp"

#include <cstdint>

namespace oabf {

/// The gain that came through the switches during one pilot or probe.
struct Reading {
    const std::uint8_t* mask;
    long pattern; // its number among the probes' patterns; negative for any other mask
    std::complex<double> gain;
    double variance;
};

class ChannelTracker {
public:
    /// An open switch passes `leakage`. Times are in any one unit: `revisit` is that between two
    /// probes of one pattern, and `horizon` is how far ahead predictions are wanted.
    ChannelTracker(std::size_t antennas, std::size_t patterns, double leakage, double revisit,
                   double horizon);

    /// Takes in one frame's readings, which share their unknown phase.
    void update(double time, const std::vector<Reading>& readings);
    void predict(double time, std::complex<float>* h) const;

    /// About how fast the channel turns, in radians a unit of time.
    double omega() const { return vote_.omega(); }
    std::size_t antennas() const { return antennas_; }
    std::size_t patterns() const { return vote_.patterns(); }

private:
    /// What is known of one reading before it is taken in.
    struct Row {
        Aligned<float> weights, spread; // the reading's coefficients c, and P c
        double on;                      // the sum of the squared switch gains
    };

    void forget(double kept);
    void prepare(const Reading& reading, const Lines& lines, Row& row) const;
    void multiply(std::size_t count);
    std::complex<double> expected(const Row& row) const;
    double dot(const Aligned<float>& a, const Aligned<float>& b) const;
    void learn_power(const Reading& reading, const Row& row);
    double watch_for_change(double error, double variance, double on);
    void settle(std::size_t count);
    void stop_common_turn(double angle);

    std::size_t antennas_, size_; // size_ is 3N, rounded up to whole vectors
    double leakage_;
    DopplerVote vote_;
    std::vector<std::complex<double>> state_; // all a, then all b, then all c
    // The state's covariance, in units of one antenna's power, is fading_ * covariance_ plus the
    // rest of the prior. Forgetting only changes fading_, and so costs no pass of its own.
    Aligned<float> covariance_, prior_;
    double fading_ = 0;
    std::vector<Row> rows_;
    double time_ = 0, angle_ = 0;         // of the last update, and the lines' phase then
    double power_ = 0, probes_heard_ = 0; // an antenna's mean power, and what it rests on
    double surprise_ = 0, excess_ = 0, surprised_ = 0; // see watch_for_change
};

} // namespace oabf
