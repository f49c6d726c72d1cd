#include "tracking/doppler_vote.hpp"

#include <algorithm>

namespace oabf {

namespace {

constexpr double step = 1.4;           // between candidates
constexpr double widest_turn = 2.4;    // radians between probes, or up to the horizon
constexpr std::size_t first_guess = 5; // a turn of 0.45 radian: safe for a still channel too
constexpr double least_memory = 100;   // probes that a score remembers
constexpr double sudden = 1e-3;        // the chance that a probe finds a wholly new channel

} // namespace

DopplerVote::DopplerVote(std::size_t patterns, double revisit, double horizon)
    : followers_(patterns), times_(patterns, -INFINITY),
      memory_(1 - 1 / std::max(least_memory, 2 * double(patterns))), winner_(first_guess) {
    for (std::size_t k = 0; k < candidates; ++k) {
        omegas_[k] = widest_turn / std::max(revisit, horizon) / std::pow(step, double(k));
        scores_[k] = -std::abs(double(k) - double(first_guess));
    }
}

void DopplerVote::Follower::forget(double kept) {
    for (std::size_t i = 0; i < 3; ++i) {
        state[i] *= kept;
        for (double& entry : covariance[i])
            entry *= kept * kept;
        covariance[i][i] += (1 - kept * kept) * line_powers[i];
    }
}

double DopplerVote::Follower::add(const Lines& lines, std::complex<double> gain, double power,
                                  double noise) {
    Lines spread{};
    std::complex<double> error;
    double variance = 0;
    const auto likelihood = [&] {
        error = gain, variance = noise;
        for (std::size_t i = 0; i < 3; ++i) {
            const Lines& row = covariance[i];
            spread[i] = row[0] * lines[0] + row[1] * lines[1] + row[2] * lines[2];
            error -= state[i] * lines[i], variance += spread[i] * lines[i];
        }
        return -std::norm(error) / power / variance - std::log(variance);
    };
    // A sudden change must cost every candidate alike, or it would pass for fast motion.
    const double as_foreseen = likelihood();
    const double as_new =
        std::log(sudden) - std::norm(gain) / power / (1 + noise) - std::log(1 + noise);
    if (as_new > as_foreseen)
        forget(0), likelihood();
    for (std::size_t i = 0; i < 3; ++i) {
        state[i] += error * (spread[i] / variance);
        for (std::size_t k = 0; k < 3; ++k)
            covariance[i][k] -= spread[i] * spread[k] / variance;
    }
    return std::max(as_foreseen, as_new);
}

void DopplerVote::add(std::size_t pattern, double time, std::complex<double> gain, double power,
                      double noise) {
    const double elapsed = std::max(0.0, time - times_[pattern]);
    times_[pattern] = time;
    for (std::size_t k = 0; k < candidates; ++k) {
        Follower& follower = followers_[pattern][k];
        follower.forget(kept_after(omegas_[k] * elapsed));
        scores_[k] =
            scores_[k] * memory_ + follower.add(lines_at(omegas_[k] * time), gain, power, noise);
    }
    winner_ = std::size_t(std::max_element(scores_.begin(), scores_.end()) - scores_.begin());
}

} // namespace oabf
