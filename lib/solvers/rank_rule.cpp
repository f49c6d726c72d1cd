#include "solvers/rank_rule.hpp"

#include <algorithm>
#include <functional>
#include <limits>

namespace oabf {

double RankRule::ranked(const std::vector<double>& values, std::size_t rank) {
    if (rank >= values.size())
        return -std::numeric_limits<double>::infinity();
    scratch_ = values;
    const auto place = scratch_.begin() + std::ptrdiff_t(rank);
    std::nth_element(scratch_.begin(), place, scratch_.end(), std::greater<>());
    return *place;
}

Sum RankRule::best_set(const Problem& problem, Probe w, std::uint8_t* mask) {
    const Antennas& antennas = problem.antennas;
    scores_.resize(antennas.size);
    std::size_t positive = 0;
    for (std::size_t j = 0; j < antennas.size; ++j)
        positive += (scores_[j] = w.score(antennas[j])) > 0;

    const std::size_t on =
        std::max<std::size_t>(std::min(positive, problem.max_on), problem.needs_one());
    const double bar = on == positive ? 0 : ranked(scores_, on - 1);
    std::size_t ties = on;
    for (const double score : scores_)
        ties -= score > bar;

    Sum total = problem.fixed;
    for (std::size_t j = 0; j < antennas.size; ++j) {
        const bool tied = scores_[j] == bar && ties > 0, chosen = tied || scores_[j] > bar;
        ties -= tied;
        if (chosen)
            total = total + antennas[j];
        if (mask)
            mask[j] = chosen;
    }
    return total;
}

std::array<double, 5> RankRule::cross(const Problem& problem, Probe w, double step,
                                      Incumbent& best) {
    const auto at = [&](Probe point) {
        const Sum set = best_set(problem, point);
        best.offer(set);
        best.offer(point, point.score(set)); // keeps the corner's margin from rounding below zero
        return point.score(set);
    };
    return {at(w), at({w.x - step, w.y}), at({w.x + step, w.y}), at({w.x, w.y - step}),
            at({w.x, w.y + step})};
}

void RankRule::narrow(const Problem& problem, Probe w, double half, Problem& inner) {
    const Antennas& antennas = problem.antennas;
    lows_.resize(antennas.size), highs_.resize(antennas.size);
    for (std::size_t j = 0; j < antennas.size; ++j) {
        const double swing = (std::abs(antennas.x[j]) + std::abs(antennas.y[j])) * half;
        lows_[j] = w.score(antennas[j]) - swing, highs_[j] = w.score(antennas[j]) + swing;
    }
    const double floor = problem.needs_one() ? std::min(0.0, ranked(lows_, 0)) : 0.0;
    const double off_below = std::max(floor, ranked(lows_, problem.max_on - 1));
    const double on_above = std::max(0.0, ranked(highs_, problem.max_on));

    inner.fixed = problem.fixed, inner.max_on = problem.max_on;
    inner.antennas.reserve(antennas.size);
    std::size_t kept = 0;
    for (std::size_t j = 0; j < antennas.size; ++j) {
        if (lows_[j] > on_above)
            inner.fixed = inner.fixed + antennas[j], --inner.max_on;
        else if (highs_[j] >= off_below)
            inner.antennas.set(kept++, antennas[j]);
    }
    inner.antennas.close(inner.max_on > 0 ? kept : 0);
}

bool RankRule::settle(const Problem& problem, Incumbent& best) {
    if (problem.antennas.size > 1 && problem.max_on > 1)
        return false;
    best.offer(problem.fixed);
    for (std::size_t j = 0; j < problem.antennas.size; ++j)
        best.offer(problem.fixed + problem.antennas[j]);
    return true;
}

} // namespace oabf
