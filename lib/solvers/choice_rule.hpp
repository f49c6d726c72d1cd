// The rule of PlaneSearch where each element takes one of several choices, which stand in a row in
// the place of the problem's antennas. It takes the one that scores highest.
//
// A choice with no noise is off. Where all would be, the one that loses least goes on, since the
// gain would have no denominator. So the search must begin with the best of those single choices.
#pragma once

#include "solvers/plane_search.hpp"

#include <algorithm>
#include <utility>

namespace oabf {

class ChoiceRule {
public:
    /// Also writes the place of each element's choice among its own to `taken`, if given.
    static Sum best_set(const Problem& problem, Probe w, std::uint8_t* taken = nullptr) {
        const Antennas& a = problem.antennas;
        Sum total = problem.fixed;
        std::size_t first = 0, element = 0;
        for (const std::size_t end : problem.ends) {
            const std::size_t best = best_of(a, first, end, w);
            total = total + a[best];
            if (taken)
                taken[element++] = std::uint8_t(best - first);
            first = end;
        }
        const std::size_t single = total.n > 0 ? a.size : best_on(a, w);
        if (single == a.size)
            return total;
        const auto owner = std::upper_bound(problem.ends.begin(), problem.ends.end(), single);
        if (taken)
            taken[owner - problem.ends.begin()] =
                std::uint8_t(single - (owner == problem.ends.begin() ? 0 : owner[-1]));
        return total + a[single];
    }

    static std::array<double, 5> cross(const Problem& problem, Probe w, double step,
                                       Incumbent& best) {
        using namespace simd;
        const Probe points[] = {
            w, {w.x - step, w.y}, {w.x + step, w.y}, {w.x, w.y - step}, {w.x, w.y + step}};
        const f64x4 xs{w.x - step, w.x + step, w.x, w.x}, ys{w.y, w.y, w.y - step, w.y + step};
        const double *x = problem.antennas.x.data(), *y = problem.antennas.y.data(),
                     *n = problem.antennas.n.data();
        f64x4 around{};
        double middle = 0;
        std::size_t k = 0;
        for (const std::size_t end : problem.ends) {
            f64x4 most = splat(-INFINITY);
            double own = -INFINITY;
            for (; k < end; ++k) {
                most = max(most, xs * x[k] + ys * y[k] - n[k]);
                own = std::max(own, w.x * x[k] + w.y * y[k] - n[k]);
            }
            around += most, middle += own;
        }
        std::array<double, 5> g = {middle, around[0], around[1], around[2], around[3]};
        for (std::size_t p = 0; p < 5; ++p) {
            const bool may_be_empty = problem.needs_one() && g[p] == 0;
            g[p] = points[p].score(may_be_empty ? best_set(problem, points[p]) : problem.fixed) +
                   (may_be_empty ? 0 : g[p]);
            best.offer(points[p], g[p]);
        }
        return g;
    }

    /// A choice stays if it beats the centre's best somewhere in the square.
    static void narrow(const Problem& problem, Probe w, double half, Problem& inner) {
        const Antennas& a = problem.antennas;
        inner.antennas.reserve(a.size + 4), inner.ends.resize(problem.ends.size());
        const double *x = a.x.data(), *y = a.y.data(), *n = a.n.data();
        double *to_x = inner.antennas.x.data(), *to_y = inner.antennas.y.data(),
               *to_n = inner.antennas.n.data();
        Sum fixed = problem.fixed;
        std::size_t first = 0, kept = 0, elements = 0;
        for (const std::size_t end : problem.ends) {
            const std::size_t before = kept;
            const Sum best = a[best_of(a, first, end, w)];
            for (; first < end; ++first) {
                const double dx = x[first] - best.x, dy = y[first] - best.y;
                to_x[kept] = x[first], to_y[kept] = y[first], to_n[kept] = n[first];
                kept +=
                    w.x * dx + w.y * dy + half * (std::abs(dx) + std::abs(dy)) > n[first] - best.n;
            }
            const bool is_open = kept > before;
            const double share = !is_open;
            to_x[kept] = best.x, to_y[kept] = best.y, to_n[kept] = best.n;
            inner.ends[elements] = std::uint32_t(kept += is_open), elements += is_open;
            fixed = fixed + Sum{best.x * share, best.y * share, best.n * share};
        }
        inner.antennas.close(kept), inner.ends.resize(elements), inner.fixed = fixed;
    }

    static bool settle(const Problem& problem, Incumbent& best) {
        constexpr std::size_t most = 32; // combinations
        std::size_t count = 1, first = 0;
        for (const std::size_t end : problem.ends)
            if ((count *= end - std::exchange(first, end)) > most)
                return false;
        Sum sums[most];
        sums[0] = problem.fixed, count = 1, first = 0;
        for (const std::size_t end : problem.ends) {
            for (std::size_t k = end - first; k-- > 0;)
                for (std::size_t s = 0; s < count; ++s)
                    sums[k * count + s] = sums[s] + problem.antennas[first + k];
            count *= end - std::exchange(first, end);
        }
        for (std::size_t s = 0; s < count; ++s)
            best.offer(sums[s]);
        return true;
    }

private:
    static std::size_t best_of(const Antennas& a, std::size_t first, std::size_t end, Probe w) {
        std::size_t best = first;
        double most = w.score(a[first]);
        for (std::size_t k = first + 1; k < end; ++k) {
            const double score = w.score(a[k]);
            best += (k - best) * (score > most), most = std::max(score, most);
        }
        return best;
    }

    static std::size_t best_on(const Antennas& a, Probe w) {
        std::size_t best = a.size;
        for (std::size_t k = 0; k < a.size; ++k)
            if (a.n[k] > 0 && (best == a.size || w.score(a[k]) > w.score(a[best])))
                best = k;
        return best;
    }
};

} // namespace oabf
