// The rule of PlaneSearch when the size of the set is bounded: the highest scores are on.
#pragma once

#include "solvers/plane_search.hpp"

namespace oabf {

class RankRule {
public:
    /// Also writes `mask`, if given. Of equal scores the first wins.
    Sum best_set(const Problem& problem, Probe w, std::uint8_t* mask = nullptr);
    std::array<double, 5> cross(const Problem& problem, Probe w, double step, Incumbent& best);
    void narrow(const Problem& problem, Probe w, double half, Problem& inner);
    static bool settle(const Problem& problem, Incumbent& best);

private:
    void sift(const Problem& problem, Probe w, double half, Sum pivot, Problem& inner);
    /// The value of rank `rank`, from 0 for the largest; -infinity past the end.
    double ranked(const std::vector<double>& values, std::size_t rank);

    std::vector<double> scores_, lows_, highs_, scratch_;
    Problem spare_;
};

} // namespace oabf
