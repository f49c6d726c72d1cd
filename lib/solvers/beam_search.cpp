#include "solvers/beam_search.hpp"

#include "simd.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oabf {
using namespace simd;

SortedFactor::SortedFactor(std::vector<double> r, const std::vector<double>& weights)
    : size(weights.size()), u(size * size) {
    std::vector<std::size_t> left(size);
    std::iota(left.begin(), left.end(), 0);
    const auto sooner = [&](std::size_t a, std::size_t b) {
        return r[a * size + a] * weights[a] < r[b * size + b] * weights[b];
    };
    for (std::size_t k = 0; k < size; ++k) {
        const auto next = std::min_element(left.begin(), left.end(), sooner);
        const std::size_t chosen = order.emplace_back(*next), count = size;
        left.erase(next);
        double* const row = &u[k * size];
        row[chosen] = std::sqrt(std::max(r[chosen * size + chosen], 1e-15));
        for (const std::size_t a : left)
            row[a] = r[chosen * size + a] / row[chosen];
        for (const std::size_t a : left) {
            double* const to = &r[a * size];
            const double share = row[a];
            for (std::size_t b = 0; b < count; ++b)
                to[b] -= share * row[b];
        }
    }
}

std::vector<double> SortedFactor::forward(std::vector<double> b) const {
    std::vector<double> y(size);
    for (std::size_t k = 0; k < size; ++k) {
        const double value = y[k] = b[order[k]] / pivot(k);
        for (std::size_t a = 0; a < size; ++a)
            b[a] -= value * u[k * size + a];
    }
    return y;
}

std::vector<double> SortedFactor::backward(const std::vector<double>& y) const {
    std::vector<double> x(size);
    for (std::size_t k = size; k-- > 0;)
        x[order[k]] = (y[k] - std::inner_product(x.begin(), x.end(), &u[k * size], 0.0)) / pivot(k);
    return x;
}

namespace {

/// The partial masks that are still in the running.
class Paths {
public:
    Paths(const std::vector<double>& y, double scale, std::size_t width)
        : width_(width), pitch_(round_up(y.size(), 8)), errors_(width * pitch_),
          next_errors_(errors_.size()), costs_(1), counts_(1), trail_(y.size() * width) {
        for (std::size_t k = 0; k < y.size(); ++k)
            errors_[k] = float(-y[k] * scale);
    }

    /// Decides the antenna of row k, whose column of U is `column`.
    void extend(std::size_t k, const std::vector<float>& column, std::size_t max_on) {
        const std::size_t paths = costs_.size();
        offers_.resize(2 * paths);
        for (std::size_t p = 0; p < paths; ++p) {
            const float off = errors_[p * pitch_ + k], on = off + column[k];
            offers_[2 * p] = costs_[p] + off * off;
            offers_[2 * p + 1] = counts_[p] < max_on ? costs_[p] + on * on : INFINITY;
        }
        std::uint16_t* const taken = &trail_[k * width_];
        const std::size_t kept = take_cheapest(taken), pitch = pitch_;
        costs_.resize(kept), next_counts_.resize(kept);
        for (std::size_t p = 0; p < kept; ++p) {
            const std::size_t parent = taken[p] / 2, is_on = taken[p] % 2;
            costs_[p] = offers_[taken[p]], next_counts_[p] = counts_[parent] + is_on;
            const float *from = &errors_[parent * pitch], *added = column.data();
            float* const to = &next_errors_[p * pitch];
            for (std::size_t j = 0; j < k; j += 8)
                store(to + j, load(from + j) + load(added + j) * float(is_on));
        }
        errors_.swap(next_errors_), counts_.swap(next_counts_);
    }

    std::vector<std::vector<std::uint8_t>> best(const std::vector<std::size_t>& order,
                                                std::size_t wanted) const {
        std::vector<std::size_t> ranked(costs_.size());
        std::iota(ranked.begin(), ranked.end(), 0);
        std::stable_sort(ranked.begin(), ranked.end(),
                         [&](std::size_t a, std::size_t b) { return costs_[a] < costs_[b]; });
        ranked.resize(std::min(wanted, ranked.size()));
        std::vector<std::vector<std::uint8_t>> masks;
        for (std::size_t p : ranked) {
            auto& mask = masks.emplace_back(order.size());
            for (std::size_t k = 0; k < order.size(); p = trail_[k++ * width_ + p] / 2)
                mask[order[k]] = trail_[k * width_ + p] % 2;
        }
        return masks;
    }

private:
    /// A few halvings of a bar cost far less than a sort, and nearly fill the width.
    std::size_t take_cheapest(std::uint16_t* taken) const {
        const auto under = [&](float bar) {
            std::uint32_t count = 0;
            for (const float offer : offers_)
                count += offer <= bar;
            return count;
        };
        float low = INFINITY, high = 0;
        for (const float offer : offers_)
            low = std::min(low, offer), high = std::max(high, offer < INFINITY ? offer : 0);
        for (int halving = 0; halving < 24 && offers_.size() > width_; ++halving) {
            const float middle = (low + high) / 2;
            const std::size_t count = under(middle);
            (count > width_ ? high : low) = middle;
            if (count <= width_ && count > width_ - width_ / 16)
                break;
        }
        const float bar = offers_.size() > width_ ? low : high;
        std::size_t kept = 0;
        for (std::size_t offer = 0; offer < offers_.size() && kept < width_; ++offer)
            taken[kept] = std::uint16_t(offer), kept += offers_[offer] <= bar;
        return kept;
    }

    std::size_t width_, pitch_;
    std::vector<float> errors_, next_errors_; // U m - y, in the rows that are still to come
    std::vector<float> costs_, offers_;
    std::vector<std::size_t> counts_, next_counts_; // of antennas on
    std::vector<std::uint16_t> trail_;              // twice the parent, plus 1 if turned on
};

} // namespace

std::vector<std::vector<std::uint8_t>> beam_search(const BeamProblem& p) {
    const std::size_t size = p.centre.size();
    // (m - 1/2)^2 is the same for 0 and 1, so adding it ranks no mask differently. But it keeps a
    // partial mask from counting on the undecided antennas for more than 0 and 1 can give.
    const double pull = 2 * p.noise;
    std::vector<double> r = p.r, target(size), sureness(size);
    for (std::size_t a = 0; a < size; ++a) {
        target[a] = std::inner_product(p.centre.begin(), p.centre.end(), &r[a * size], pull / 2);
        r[a * size + a] += pull;
        // Last come the antennas that add little interference, and cost little either way.
        sureness[a] = std::pow(1 + std::abs(2 * p.centre[a] - 1), 1.5);
    }
    const SortedFactor factor(std::move(r), sureness);
    const double scale = 1 / std::sqrt(p.noise);
    Paths paths(factor.forward(target), scale, p.width);
    std::vector<float> column(round_up(size, 8));
    for (std::size_t k = size; k-- > 0;) {
        for (std::size_t j = 0; j <= k; ++j)
            column[j] = float(factor.u[j * size + factor.order[k]] * scale);
        paths.extend(k, column, p.max_on);
    }
    return paths.best(factor.order, p.wanted);
}

} // namespace oabf
