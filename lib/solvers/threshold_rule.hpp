// The rule of PlaneSearch when any set is allowed: each antenna is on where it scores above zero.
#pragma once

#include "solvers/plane_search.hpp"

namespace oabf {

class ThresholdRule {
public:
    /// Also writes `mask`, with room for four entries more than there are antennas, if given.
    template <bool Noisy = true>
    static Sum best_set(const Problem& problem, Probe w, std::uint8_t* mask = nullptr) {
        using namespace simd;
        const Columns in(problem);
        f64x4 total_x{}, total_y{}, total_n{};
        for (std::size_t j = 0; j < in.size; j += 4) {
            const f64x4 x = load(in.x + j), y = load(in.y + j);
            const f64x4 n = Noisy ? load(in.n + j) : f64x4{};
            const m64x4 on = above(x * w.x + y * w.y, n);
            total_x += where(on, x), total_y += where(on, y), total_n += where(on, n);
            if (mask)
                std::memcpy(mask + j, bytes_of_bits[bits(on)], 4);
        }
        return problem.fixed + Sum{sum(total_x), sum(total_y), sum(total_n)};
    }

    static std::array<double, 5> cross(const Problem& problem, Probe w, double step,
                                       Incumbent& best) {
        using namespace simd;
        const Columns in(problem);
        const f64x4 zero{};
        f64x4 total[5] = {};
        for (std::size_t j = 0; j < in.size; j += 4) {
            const f64x4 x = load(in.x + j), y = load(in.y + j);
            const f64x4 score = x * w.x + y * w.y - load(in.n + j), dx = x * step, dy = y * step;
            total[0] += max(score, zero);
            total[1] += max(score - dx, zero), total[2] += max(score + dx, zero);
            total[3] += max(score - dy, zero), total[4] += max(score + dy, zero);
        }
        const auto at = [&](int k, Probe point) {
            const double g = point.score(problem.fixed) + sum(total[k]);
            best.offer(point, g);
            return g;
        };
        return {at(0, w), at(1, {w.x - step, w.y}), at(2, {w.x + step, w.y}),
                at(3, {w.x, w.y - step}), at(4, {w.x, w.y + step})};
    }

    static void narrow(const Problem& problem, Probe w, double half, Problem& inner) {
        using namespace simd;
        const Columns in(problem);
        inner.antennas.reserve(in.size + 4);
        double *out_x = inner.antennas.x.data(), *out_y = inner.antennas.y.data();
        double* out_n = inner.antennas.n.data();
        f64x4 total_x{}, total_y{}, total_n{};
        std::size_t kept = 0;
        for (std::size_t j = 0; j < in.size; j += 4) {
            const f64x4 x = load(in.x + j), y = load(in.y + j), n = load(in.n + j);
            const f64x4 score = x * w.x + y * w.y - n, swing = (simd::abs(x) + simd::abs(y)) * half;
            const m64x4 on = at_least(score, swing);
            total_x += where(on, x), total_y += where(on, y), total_n += where(on, n);
            const unsigned undecided = bits(above(swing, simd::abs(score)));
            store_packed(out_x + kept, x, undecided);
            store_packed(out_y + kept, y, undecided);
            store_packed(out_n + kept, n, undecided);
            kept += std::size_t(__builtin_popcount(undecided));
        }
        inner.antennas.close(kept);
        inner.fixed = problem.fixed + Sum{sum(total_x), sum(total_y), sum(total_n)};
    }

    /// Tries every subset: those of two antennas across the lanes, the rest by doubling.
    static bool settle(const Problem& problem, Incumbent& best) {
        using namespace simd;
        const Antennas& a = problem.antennas;
        if (a.size > few)
            return false;
        constexpr std::size_t most = std::size_t(1) << (few - 2);
        f64x4 x[most], y[most], n[most];
        const auto first_two = [](double fixed, const Aligned<double>& v) {
            return fixed + f64x4{0, v[0], v[1], v[0] + v[1]};
        };
        x[0] = first_two(problem.fixed.x, a.x), y[0] = first_two(problem.fixed.y, a.y);
        n[0] = first_two(problem.fixed.n, a.n);
        const double bar = best.gain * Incumbent::tie;
        m64x4 better = above(x[0] * x[0] + y[0] * y[0], bar * n[0]);
        std::size_t count = 1;
        for (std::size_t j = 2; j < a.size; ++j, count *= 2) {
            const Sum added = a[j];
            for (std::size_t s = 0, t = count; s < count; ++s, ++t) {
                x[t] = x[s] + added.x, y[t] = y[s] + added.y, n[t] = n[s] + added.n;
                better |= above(x[t] * x[t] + y[t] * y[t], bar * n[t]);
            }
        }
        if (bits(better))
            for (std::size_t s = 0; s < count; ++s)
                if (bits(x[s] * x[s] + y[s] * y[s] > best.gain * n[s]))
                    for (int lane = 0; lane < 4; ++lane)
                        best.offer(Sum{x[s][lane], y[s][lane], n[s][lane]});
        return true;
    }

private:
    static constexpr std::size_t few = 7; // measured: beyond this, splitting is quicker

    static constexpr std::uint8_t bytes_of_bits[16][4] = {
        {0, 0, 0, 0}, {1, 0, 0, 0}, {0, 1, 0, 0}, {1, 1, 0, 0}, {0, 0, 1, 0}, {1, 0, 1, 0},
        {0, 1, 1, 0}, {1, 1, 1, 0}, {0, 0, 0, 1}, {1, 0, 0, 1}, {0, 1, 0, 1}, {1, 1, 0, 1},
        {0, 0, 1, 1}, {1, 0, 1, 1}, {0, 1, 1, 1}, {1, 1, 1, 1}};

    /// Local copies of the pointers, which the compiler would otherwise reload after each store.
    struct Columns {
        const double *x, *y, *n;
        std::size_t size;

        explicit Columns(const Problem& p)
            : x(p.antennas.x.data()), y(p.antennas.y.data()), n(p.antennas.n.data()),
              size(p.antennas.size) {}
    };
};

} // namespace oabf
