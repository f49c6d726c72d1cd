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

/// m' Q m for all masks, a row at a time. A mask is a low half and a high half, and its form is
/// theirs plus a term that is linear in the low half. So each mask costs a few additions.
class QuadraticForm {
public:
    QuadraticForm(const double* q, std::size_t size, std::size_t low_count)
        : q_(q), size_(size), low_count_(low_count), low_(table(0, low_count)),
          high_(table(low_count, size - low_count)), coupling_(low_count), between_(low_.size()) {}

    /// Moves to the masks whose high half is `upper`.
    void aim(std::size_t upper) {
        std::fill(coupling_.begin(), coupling_.end(), 0);
        for (std::size_t j = low_count_; j < size_; ++j)
            if (upper >> (j - low_count_) & 1)
                for (std::size_t k = 0; k < low_count_; ++k)
                    coupling_[k] += 2 * q_[j * size_ + k];
        subset_sums(coupling_.data(), low_count_, between_.data());
        upper_ = high_[upper];
    }

    /// Four masks, from the one whose low half is `lower`.
    f64x4 at(std::size_t lower) const {
        return load(&low_[lower]) + load(&between_[lower]) + upper_;
    }

private:
    /// For every subset of antennas first .. first + count, padded to whole vectors.
    std::vector<double> table(std::size_t first, std::size_t count) const {
        std::vector<double> forms(round_up(std::size_t(1) << count, 4)), coupling(forms.size());
        for (std::size_t j = 0, filled = 1; j < count; ++j, filled *= 2) {
            const double* row = q_ + (first + j) * size_ + first;
            subset_sums(row, j, coupling.data());
            for (std::size_t s = 0; s < filled; ++s)
                forms[filled + s] = forms[s] + 2 * coupling[s] + row[j];
        }
        return forms;
    }

    const double* q_;
    std::size_t size_, low_count_;
    std::vector<double> low_, high_, coupling_, between_;
    double upper_ = 0;
};

/// The sum of the noise of the antennas that are on, in the same manner; or 1 if there is none.
class LinearForm {
public:
    LinearForm(const double* noise, std::size_t size, std::size_t low_count)
        : low_(round_up(std::size_t(1) << low_count, 4)),
          high_(std::size_t(1) << (size - low_count), 1) {
        if (noise) {
            subset_sums(noise, low_count, low_.data());
            subset_sums(noise + low_count, size - low_count, high_.data());
        }
    }

    void aim(std::size_t upper) { upper_ = high_[upper]; }
    f64x4 at(std::size_t lower) const { return load(&low_[lower]) + upper_; }

private:
    std::vector<double> low_, high_;
    double upper_ = 0;
};

template <class NoiseForm>
void enumerate(const double* q, const double* r, std::size_t size, std::size_t max_on,
               std::uint8_t* mask) {
    const std::size_t low_count = (size + 1) / 2, lowers = std::size_t(1) << low_count;
    QuadraticForm powers(q, size, low_count);
    NoiseForm noises(r, size, low_count);
    double best = 0;
    std::size_t best_mask = 1;
    for (std::size_t upper = 0; upper < std::size_t(1) << (size - low_count); ++upper) {
        powers.aim(upper), noises.aim(upper);
        for (std::size_t s = 0; s < lowers; s += 4) {
            const f64x4 power = powers.at(s), noise = noises.at(s);
            if (bits(above(power, best * noise)))
                for (std::size_t lane = 0; lane < 4 && s + lane < lowers; ++lane)
                    if (const std::size_t set = upper << low_count | (s + lane);
                        power[lane] > best * (1 + 1e-13) * noise[lane] && noise[lane] > 0 &&
                        std::size_t(__builtin_popcountl(set)) <= max_on)
                        best = power[lane] / noise[lane], best_mask = set;
        }
    }
    for (std::size_t j = 0; j < size; ++j)
        mask[j] = best_mask >> j & 1;
}

} // namespace

void enumerate_joint(const JointProblem& p, std::uint8_t* mask) {
    enumerate<LinearForm>(p.q, p.noise, p.size, p.max_on, mask);
}

void enumerate_ratio(const double* q, const double* r, std::size_t size, std::size_t max_on,
                     std::uint8_t* mask) {
    enumerate<QuadraticForm>(q, r, size, max_on, mask);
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
