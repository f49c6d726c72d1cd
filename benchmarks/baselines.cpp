// What the solvers are measured against, built with the same flags. Both write mask and gain.
#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <numeric>
#include <vector>

#define EXPORT extern "C" __attribute__((visibility("default")))

namespace {

using Complex = std::complex<double>;

double power(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }
double dot(Complex a, Complex b) { return a.real() * b.real() + a.imag() * b.imag(); }

struct Edge {
    double key;
    Complex step;
};

/// Sorts the N edges of a half turn by a division-only stand-in for angle, and sweeps them.
double sort_and_sweep(const Complex* h, std::size_t size, std::vector<Edge>& edges,
                      std::uint8_t* mask) {
    Complex all, sum;
    for (std::size_t j = 0; j < size; ++j) {
        const Complex up = h[j].imag() < 0 ? -h[j] : h[j];
        edges[j] = {-up.real() / (std::abs(up.real()) + up.imag()), up};
        all += h[j], sum += h[j].imag() < 0 ? h[j] : 0;
    }
    std::sort(edges.begin(), edges.end(),
              [](const Edge& a, const Edge& b) { return a.key < b.key; });
    Complex best;
    for (const Edge& edge : edges) {
        sum += edge.step;
        for (const Complex candidate : {sum, all - sum})
            if (power(candidate) > power(best))
                best = candidate;
    }
    for (std::size_t j = 0; j < size; ++j)
        mask[j] = dot(h[j], best) > 0;
    return power(best);
}

/// The paper's Algorithm 3 for one size of set, with delta as the smallest positive rotation.
double best_of_size(const Complex* h, std::vector<std::size_t> order, std::size_t on,
                    std::vector<std::size_t>& best_order) {
    Complex sum, way = 1;
    for (std::size_t k = 0; k < on; ++k)
        sum += h[order[k]];
    double best = 0;
    for (double theta = 0; theta < 2 * M_PI;) {
        if (power(sum) > best)
            best = power(sum), best_order = order;
        // The pair that crosses first has the largest cotangent of its rotation.
        double soonest = -INFINITY;
        std::size_t leaves = 0, joins = 0;
        for (std::size_t i = 0; i < on; ++i)
            for (std::size_t j = on; j < order.size(); ++j) {
                const Complex gap = h[order[i]] - h[order[j]];
                const double lead = std::max(dot(gap, way), 1e-300);
                const double closing = -dot(gap, {-way.imag(), way.real()});
                if (closing / lead > soonest)
                    soonest = closing / lead, leaves = i, joins = j;
            }
        if (joins == 0)
            break;
        way = std::polar(1.0, theta += std::atan2(1, soonest));
        sum += h[order[joins]] - h[order[leaves]];
        std::swap(order[leaves], order[joins]);
    }
    return best;
}

} // namespace

// The benchmark reads these back, to be sure that the baselines had the flags that it claims.
EXPORT int is_optimised() {
#ifdef __OPTIMIZE__
    return 1;
#else
    return 0;
#endif
}

EXPORT int uses_avx2() {
#ifdef __AVX2__
    return 1;
#else
    return 0;
#endif
}

EXPORT void textbook_oabf_s(const Complex* h, std::size_t rows, std::size_t size,
                            std::uint8_t* mask, double* gain) {
    std::vector<Edge> edges(size);
    for (std::size_t row = 0; row < rows; ++row)
        gain[row] = sort_and_sweep(h + row * size, size, edges, mask + row * size);
}

/// Sorts the N K edges of a whole turn, and sweeps them. `states` are corners, anticlockwise.
EXPORT void textbook_states(const Complex* h, std::size_t rows, std::size_t size, const Complex* states, std::size_t count, std::uint8_t* mask, double* gain) {
    const auto times = [](Complex a, Complex b) { return Complex(dot(a, std::conj(b)), dot(a, {b.imag(), b.real()})); };
    std::vector<Edge> edges(size * count);
    for (std::size_t row = 0; row < rows; ++row, h += size, mask += size) {
        Complex sum, best;
        for (std::size_t j = 0; j < size; ++j) {
            Complex from = times(h[j], states[count - 1]), lowest = from;
            for (std::size_t k = 0; k < count; ++k) {
                const Complex to = times(h[j], states[k]), step = to - from;
                const double slant = step.real() / (std::abs(step.real()) + std::abs(step.imag()));
                edges[j * count + k] = {step.imag() < 0 ? 3 + slant : 1 - slant, step};
                lowest = to.imag() < lowest.imag() ? to : lowest, from = to;
            }
            sum += lowest;
        }
        std::sort(edges.begin(), edges.end(), [](const Edge& a, const Edge& b) { return a.key < b.key; });
        for (const Edge& edge : edges)
            best = power(sum += edge.step) > power(best) ? sum : best;
        for (std::size_t j = 0; j < size; ++j) {
            const Complex way = times(best, std::conj(h[j]));
            mask[j] = 0;
            for (std::size_t k = 1; k < count; ++k)
                mask[j] = dot(way, states[k]) > dot(way, states[mask[j]]) ? std::uint8_t(k) : mask[j];
        }
        gain[row] = power(best);
    }
}

EXPORT void paper_oabf_t(const Complex* h, std::size_t rows, std::size_t size, std::uint8_t* mask,
                         double* gain) {
    std::vector<Edge> edges(size);
    std::vector<std::size_t> order(size), best_order;
    for (std::size_t row = 0; row < rows; ++row, h += size, mask += size) {
        sort_and_sweep(h, size, edges, mask);
        const auto most = std::size_t(std::count(mask, mask + size, 1));
        std::iota(order.begin(), order.end(), 0);
        std::sort(order.begin(), order.end(),
                  [h](std::size_t a, std::size_t b) { return h[a].real() > h[b].real(); });
        gain[row] = 0;
        for (std::size_t on = 1; on <= most; ++on)
            if (const double g = best_of_size(h, order, on, best_order) / double(on);
                g > gain[row]) {
                gain[row] = g;
                for (std::size_t k = 0; k < size; ++k)
                    mask[best_order[k]] = k < on;
            }
    }
}

/// The textbook single-flip tabu search for the best SINR. `mask` comes in as the start.
EXPORT void plain_tabu(const Complex* h, const double* r, std::size_t rows, std::size_t size,
                       std::uint8_t* mask, double* gain) {
    constexpr std::size_t flips = 2000, tenure = 7;
    for (std::size_t row = 0; row < rows; ++row, h += size, r += size * size, mask += size) {
        std::vector<double> sign(size, 1), coupling(size);
        std::vector<std::size_t> free_at(size);
        Complex total;
        double noise = 0;
        const auto flip = [&](std::size_t a) {
            total += sign[a] * h[a], noise += 2 * sign[a] * coupling[a] + r[a * size + a];
            for (std::size_t b = 0; b < size; ++b)
                coupling[b] += sign[a] * r[a * size + b];
            sign[a] = -sign[a];
        };
        for (std::size_t a = 0; a < size; ++a)
            if (mask[a])
                flip(a);
        gain[row] = std::norm(total) / noise;
        for (std::size_t step = 0; step < flips; ++step) {
            std::size_t chosen = 0;
            double most = -1;
            for (std::size_t a = 0; a < size; ++a) {
                const double after = noise + 2 * sign[a] * coupling[a] + r[a * size + a];
                const double sinr = after > 1e-6 ? std::norm(total + sign[a] * h[a]) / after : -1;
                if (sinr > most && (free_at[a] <= step || sinr > gain[row]))
                    most = sinr, chosen = a;
            }
            flip(chosen), free_at[chosen] = step + tenure;
            if (most > gain[row]) {
                gain[row] = most;
                for (std::size_t a = 0; a < size; ++a)
                    mask[a] = sign[a] < 0;
            }
        }
    }
}
