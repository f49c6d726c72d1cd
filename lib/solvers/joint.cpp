#include "solvers/joint.hpp"

#include "simd.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace oabf {
using namespace simd;

namespace {

/// A mask with its power, its noise and each antenna's coupling to it, kept up flip by flip.
class State {
public:
    explicit State(const JointProblem& problem)
        : on(problem.size), coupling(problem.size), noise(problem.noise ? 0 : 1), p_(problem) {}

    double gain() const { return count_ ? power / noise : -1; }

    /// The gain if antenna j were flipped; -1 for an empty mask.
    double gain_after(std::size_t j) const {
        return on[j] && count_ == 1 ? -1 : power_after(j) / noise_after(j);
    }

    void flip(std::size_t j) {
        const double sign = on[j] ? -1 : 1;
        power = power_after(j), noise = noise_after(j);
        for (std::size_t k = 0; k < p_.size; ++k)
            coupling[k] += sign * p_.q[j * p_.size + k];
        count_ = on[j] ? count_ - 1 : count_ + 1;
        on[j] ^= 1;
    }

    /// Sheds antennas until few enough are on, and then flips for as long as that gains.
    void climb() {
        for (std::size_t j; (j = best_flip(bar())) < p_.size;)
            flip(j);
    }

    std::vector<std::uint8_t> on;
    std::vector<double> coupling;
    double power = 0, noise;

private:
    double bar() const {
        return count_ > p_.max_on ? -INFINITY : gain() + 1e-12 * std::abs(gain());
    }

    /// The flip that gains most, if that is above `bar`; otherwise the number of antennas.
    std::size_t best_flip(double bar) const {
        std::size_t chosen = p_.size;
        for (std::size_t j = 0; j < p_.size; ++j)
            if (const double after = gain_after(j); after > bar && (on[j] || count_ < p_.max_on))
                bar = after, chosen = j;
        return chosen;
    }

    double power_after(std::size_t j) const {
        return power + (on[j] ? -2 : 2) * coupling[j] + p_.q[j * p_.size + j];
    }
    double noise_after(std::size_t j) const {
        return p_.noise ? noise + (on[j] ? -p_.noise[j] : p_.noise[j]) : 1;
    }

    const JointProblem& p_;
    std::size_t count_ = 0;
};

/// table[s] becomes the sum of the `values` that the bits of s name.
void subset_sums(const double* values, std::size_t count, double* table) {
    table[0] = 0;
    for (std::size_t j = 0, filled = 1; j < count; ++j, filled *= 2)
        for (std::size_t s = 0; s < filled; ++s)
            table[filled + s] = table[s] + values[j];
}

/// Power and noise of every subset of antennas first .. first + count, padded to whole vectors.
struct Subsets {
    std::vector<double> power, noise;

    Subsets(const JointProblem& p, std::size_t first, std::size_t count)
        : power(round_up(std::size_t(1) << count, 4)), noise(power.size()) {
        std::vector<double> coupling(power.size());
        for (std::size_t j = 0, filled = 1; j < count; ++j, filled *= 2) {
            const double* row = p.q + (first + j) * p.size + first;
            subset_sums(row, j, coupling.data());
            for (std::size_t s = 0; s < filled; ++s)
                power[filled + s] = power[s] + 2 * coupling[s] + row[j];
        }
        if (p.noise)
            subset_sums(p.noise + first, count, noise.data());
    }
};

} // namespace

// A mask is a low half and a high half. Its power is theirs plus a term that is linear in the
// low half, so each mask costs a few additions.
void enumerate_joint(const JointProblem& problem, std::uint8_t* mask) {
    const std::size_t low_count = (problem.size + 1) / 2, high_count = problem.size - low_count;
    const Subsets low(problem, 0, low_count), high(problem, low_count, high_count);
    std::vector<double> coupling(low_count), between(low.power.size());
    double best = 0;
    std::size_t best_mask = 1;
    for (std::size_t upper = 0; upper < std::size_t(1) << high_count; ++upper) {
        std::fill(coupling.begin(), coupling.end(), 0);
        for (std::size_t j = 0; j < high_count; ++j)
            if (upper >> j & 1)
                for (std::size_t k = 0; k < low_count; ++k)
                    coupling[k] += 2 * problem.q[(low_count + j) * problem.size + k];
        subset_sums(coupling.data(), low_count, between.data());
        const double upper_noise = problem.noise ? high.noise[upper] : 1;
        for (std::size_t s = 0; s < between.size(); s += 4) {
            const f64x4 power = load(&low.power[s]) + load(&between[s]) + high.power[upper];
            const f64x4 noise = load(&low.noise[s]) + upper_noise;
            if (bits(power > best * noise))
                for (std::size_t lane = 0; lane < 4 && s + lane < std::size_t(1) << low_count;
                     ++lane)
                    if (const std::size_t set = upper << low_count | (s + lane);
                        power[lane] > best * (1 + 1e-13) * noise[lane] &&
                        std::size_t(__builtin_popcountl(set)) <= problem.max_on)
                        best = power[lane] / noise[lane], best_mask = set;
        }
    }
    for (std::size_t j = 0; j < problem.size; ++j)
        mask[j] = best_mask >> j & 1;
}

void search_joint(const JointProblem& problem, const std::complex<double>* modes,
                  std::size_t mode_count, std::uint8_t* mask) {
    constexpr int cuts = 16;
    double best = -1;
    const auto climb_from = [&](State state) {
        state.climb();
        if (state.gain() > best)
            best = state.gain(), std::copy(state.on.begin(), state.on.end(), mask);
    };
    climb_from(State(problem));
    for (std::size_t mode = 0; mode < mode_count; ++mode) {
        State cut(problem);
        for (int turn = 0; turn < cuts; ++turn) {
            const std::complex<double> way = std::polar(1.0, 2 * M_PI * turn / cuts);
            for (std::size_t j = 0; j < problem.size; ++j) {
                const std::complex<double> h = modes[mode * problem.size + j];
                if ((h.real() * way.real() + h.imag() * way.imag() > 0) != cut.on[j])
                    cut.flip(j);
            }
            climb_from(cut);
        }
    }
}

} // namespace oabf
