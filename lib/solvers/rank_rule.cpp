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
    sift(problem, w, half, {}, inner);
    const Antennas& left = inner.antennas;
    if (left.size < 16 || 2 * left.size < problem.antennas.size)
        return;
    // Near ties, as on a line of sight, rise and fall together across the square. Their ranks show
    // far sooner against one of their own.
    scores_.resize(left.size);
    for (std::size_t j = 0; j < left.size; ++j)
        scores_[j] = w.score(left[j]);
    const double last_on = ranked(scores_, std::min(inner.max_on, left.size) - 1);
    const auto pivot = std::find(scores_.begin(), scores_.end(), last_on) - scores_.begin();
    std::swap(inner, spare_);
    sift(spare_, w, half, spare_.antennas[std::size_t(pivot)], inner);
}

/// Fixes the antennas that are on all over the square, and drops those that are off. Ranks are
/// judged on scores less that of `pivot`, which changes none of them.
void RankRule::sift(const Problem& problem, Probe w, double half, Sum pivot, Problem& inner) {
    const Antennas& antennas = problem.antennas;
    const auto swing = [half](double x, double y) { return (std::abs(x) + std::abs(y)) * half; };
    lows_.resize(antennas.size), highs_.resize(antennas.size);
    double highest_low = -std::numeric_limits<double>::infinity();
    for (std::size_t j = 0; j < antennas.size; ++j) {
        const Sum own = antennas[j], apart{own.x - pivot.x, own.y - pivot.y, own.n - pivot.n};
        lows_[j] = w.score(apart) - swing(apart.x, apart.y);
        highs_[j] = w.score(apart) + swing(apart.x, apart.y);
        highest_low = std::max(highest_low, w.score(own) - swing(own.x, own.y));
    }
    const double floor = problem.needs_one() ? std::min(0.0, highest_low) : 0.0;
    const double off_below = ranked(lows_, problem.max_on - 1);
    const double on_above = ranked(highs_, problem.max_on);

    inner.fixed = problem.fixed, inner.max_on = problem.max_on;
    inner.antennas.reserve(antennas.size);
    std::size_t kept = 0;
    for (std::size_t j = 0; j < antennas.size; ++j) {
        const Sum own = antennas[j];
        if (lows_[j] > on_above && w.score(own) - swing(own.x, own.y) > 0)
            inner.fixed = inner.fixed + own, --inner.max_on;
        else if (highs_[j] >= off_below && w.score(own) + swing(own.x, own.y) >= floor)
            inner.antennas.set(kept++, own);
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
