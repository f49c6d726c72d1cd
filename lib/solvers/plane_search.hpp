// Branch and bound over the plane of probes: oabf-t, and any method under `max_on`.
//
// Let G(w) be the highest total score that an allowed set gets from probe w. A set's gain is the
// maximum over w of 4 score / |w|^2, so the optimum is the maximum of 4 G(w) / |w|^2. G is convex:
// its values at the corners of a square bound it inside, and the square is dropped when that
// bound stays under best |w|^2 / 4. Antennas that are on, or off, all over a square leave its list.
#pragma once

#include "simd.hpp"
#include "solvers/problem.hpp"

#include <array>
#include <cmath>
#include <deque>

namespace oabf {

/// The best gain so far, and a probe whose set reaches it.
struct Incumbent {
    /// Gains closer than this count as tied, so that rounding cannot keep a square alive.
    static constexpr double tie = 1 + 1e-13;

    double gain = 0;
    Probe probe;

    void offer(const Sum& s) {
        if (s.n > 0 && s.power() > gain * tie * s.n) {
            const double scale = 2 * s.n / s.power();
            gain = s.gain(), probe = {scale * s.x, scale * s.y};
        }
    }
    void offer(const Probe& w, double score) {
        if (4 * score > gain * tie * w.power() && w.power() > 0)
            gain = 4 * score / w.power(), probe = w;
    }
};

/// `Rule` says which sets are allowed, through these members:
///   best_set(problem, w)             the Sum of the set that scores highest
///   cross(problem, w, step, best)    G at w and one step left, right, down and up
///   narrow(problem, w, half, inner)  the smaller problem that holds within a square
///   settle(problem, best)            solves a small problem outright, if it can
template <class Rule>
class PlaneSearch {
public:
    /// A probe whose set is optimal; the origin if every set has zero gain.
    Probe run(const Problem& problem) {
        best_ = {};
        const double noise = start(problem);
        return run(problem, best_, noise);
    }

    /// From a first incumbent. No set may have more than `noise`.
    Probe run(const Problem& problem, Incumbent first, double noise) {
        best_ = first;
        for (int step = 0; step < 3 && best_.gain > 0; ++step)
            best_.offer(rule_.best_set(problem, best_.probe));
        if (best_.gain > 0 && !rule_.settle(problem, best_)) {
            // A set's own probe has |w|^2 = 4 noise / gain.
            const double half = 2 * std::sqrt(noise / best_.gain);
            Corners corners;
            for (int c = 0; c < 4; ++c) {
                const Probe w{c & 1 ? half : -half, c & 2 ? half : -half};
                corners[c] = w.score(rule_.best_set(problem, w));
                best_.offer(w, corners[c]);
            }
            split(problem, {}, half, corners, 0);
        }
        return best_.probe;
    }

    Rule& rule() { return rule_; }

private:
    using f64x4 = simd::f64x4;
    using Corners = std::array<double, 4>; // G at lower left, lower right, upper left, upper right

    /// Makes the best single antenna the first incumbent; returns the total noise.
    double start(const Problem& problem) {
        Sum leading = problem.fixed, single = problem.fixed + problem.antennas[0];
        double noise = problem.fixed.n;
        for (std::size_t j = 0; j < problem.antennas.size; ++j) {
            const Sum alone = problem.fixed + problem.antennas[j];
            if (alone.power() * single.n > single.power() * alone.n)
                single = alone;
            noise += problem.antennas.n[j];
        }
        best_.offer(problem.fixed);
        best_.offer(single);
        if (best_.gain == 0) { // each antenna alone cancels the direct path, but two do not
            for (std::size_t j = 0; j < problem.max_on; ++j)
                leading = leading + problem.antennas[j];
            best_.offer(leading);
        }
        return noise;
    }

    /// The least of best |w|^2 / 4 less the bound on G, for four squares at once.
    f64x4 margins(const f64x4 (&g)[4], f64x4 left, f64x4 bottom, double side) const {
        using namespace simd;
        const double height = best_.gain * Incumbent::tie / 4, sag = height * side * side;
        const f64x4 right = left + side, top = bottom + side;
        const f64x4 s0 = height * (left * left + bottom * bottom) - g[0];
        const f64x4 s1 = height * (right * right + bottom * bottom) - g[1];
        const f64x4 s2 = height * (left * left + top * top) - g[2];
        const f64x4 s3 = height * (right * right + top * top) - g[3];
        // The paraboloid sags below its chords by sag u (1 - u) along each axis.
        const double per_sag = 0.5 / sag;
        const auto dip = [&](f64x4 rise) {
            const f64x4 u = min(max((sag - rise) * per_sag, splat(0)), splat(1));
            return u * (rise - sag * (1 - u));
        };
        const f64x4 low = dip(s1 - s0), high = dip(s3 - s2);
        const f64x4 near = dip(s2 - s0), far = dip(s3 - s1);
        // Either diagonal cuts the square into two triangles whose planes bound G.
        return max(min(s0 + low + near, s2 + s1 - s3 + high + far),
                   min(s0 + low + far, s0 + high + near));
    }

    void split(const Problem& problem, Probe centre, double half, const Corners& corner,
               std::size_t depth) {
        const auto [middle, west, east, south, north] = rule_.cross(problem, centre, half, best_);
        const f64x4 g[4] = {{corner[0], south, west, middle},
                            {south, corner[1], middle, east},
                            {west, middle, corner[2], north},
                            {middle, east, north, corner[3]}};
        const f64x4 left = centre.x - f64x4{half, 0, half, 0};
        const f64x4 bottom = centre.y - f64x4{half, half, 0, 0};
        f64x4 margin = margins(g, left, bottom, half);
        unsigned open = simd::bits(margin < 0);
        if (open && levels_.size() <= depth)
            levels_.emplace_back();

        while (open) {
            int q = __builtin_ctz(open); // the most promising quarter goes first
            for (int other = 1; other < 4; ++other)
                q = (open >> other & 1) && margin[other] < margin[q] ? other : q;
            open &= ~(1u << q);

            const double before = best_.gain;
            const Probe inner_centre{left[q] + half / 2, bottom[q] + half / 2};
            Problem& inner = levels_[depth];
            rule_.narrow(problem, inner_centre, half / 2, inner);
            if (!rule_.settle(inner, best_))
                split(inner, inner_centre, half / 2, {g[0][q], g[1][q], g[2][q], g[3][q]},
                      depth + 1);
            if (open && best_.gain > before) {
                margin = margins(g, left, bottom, half);
                open &= simd::bits(margin < 0);
            }
        }
    }

    Rule rule_;
    Incumbent best_;
    std::deque<Problem> levels_; // a deque, as outer calls hold references while it grows
};

} // namespace oabf
