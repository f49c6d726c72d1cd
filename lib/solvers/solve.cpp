#include "solvers/solve.hpp"

#include "solvers/half_plane.hpp"
#include "solvers/rank_rule.hpp"
#include "solvers/rows.hpp"
#include "solvers/threshold_rule.hpp"

#include <algorithm>

namespace oabf {
using namespace simd;

namespace {

constexpr double shrink = 0x1p-32;

f64x2 widen(const std::complex<double>* h) { return load_as<f64x2>(h); }
f64x2 widen(const std::complex<float>* h) { return f64x2{h->real(), h->imag()}; }

/// Solves one row at a time, and keeps its memory from row to row.
class Solver {
public:
    template <class Real>
    void solve(Method method, const Batch<Real>& batch, std::size_t row) {
        const std::complex<Real>* h = batch.h + row * batch.size;
        const double* noise = batch.noise ? batch.noise + row * batch.size : nullptr;
        const std::complex<double> direct = batch.direct ? batch.direct[row] : 0;
        const bool noisy = method == Method::oabf_t || noise;
        problem_.fixed = {direct.real(), direct.imag(), noisy ? 0.0 : 1.0};
        const bool complete = load(h, noise, batch.size, noisy ? 1 : 0);
        const std::size_t size = problem_.antennas.size;
        problem_.max_on = std::min(batch.max_on, size);

        mask_.resize(size + 4);
        const Sum total = size ? choose(method, batch.direct != nullptr) : problem_.fixed;
        batch.gain[row] = total.n > 0 ? total.gain() * unit_ * unit_ : 0;
        std::uint8_t* mask = batch.mask + row * batch.size;
        if (complete) {
            std::copy_n(mask_.begin(), size, mask);
        } else {
            std::fill_n(mask, batch.size, 0);
            for (std::size_t j = 0; j < size; ++j)
                mask[usable_[j]] = mask_[j];
        }
    }

private:
    /// Returns whether every antenna is usable. If not, `usable_` lists those that are.
    template <class Real>
    bool load(const std::complex<Real>* h, const double* noise, std::size_t size,
              double default_noise) {
        Antennas& antennas = problem_.antennas;
        antennas.reserve(size);
        double *x = antennas.x.data(), *y = antennas.y.data(), *n = antennas.n.data();
        f64x4 extents{};
        std::size_t done = 0;
        for (; done + 4 <= size; done += 4) {
            const f64x4 a = join(widen(h + done), widen(h + done + 2));
            const f64x4 b = join(widen(h + done + 1), widen(h + done + 3));
            store(x + done, evens(a, b)), store(y + done, odds(a, b));
            extents += simd::abs(a) + simd::abs(b); // if it overflows, the careful way is taken
        }
        for (std::size_t j = done; j < size; ++j)
            antennas.set(j, {h[j].real(), h[j].imag(), default_noise});
        if (noise)
            std::copy_n(noise, size, n);
        else if (default_noise > 0)
            std::fill_n(n, size, default_noise);
        else if (!noiseless_)
            std::fill(antennas.n.begin(), antennas.n.end(), 0);
        noiseless_ = default_noise == 0;
        antennas.close(size);

        double extent = sum(extents) * shrink + extent_from(done);
        const auto is_nan = [](double v) { return std::isnan(v); };
        const bool complete = std::isfinite(extent) && !(noise && std::any_of(n, n + size, is_nan));
        if (!complete) {
            usable_.clear();
            for (std::size_t j = 0; j < size; ++j)
                if (std::isfinite(x[j]) && std::isfinite(y[j]) && !std::isnan(n[j])) {
                    antennas.set(usable_.size(), antennas[j]);
                    usable_.push_back(j);
                }
            antennas.close(usable_.size());
            extent = extent_from(0);
        }
        rescale(extent);
        return complete;
    }

    /// The sum of all |x| and |y|, shrunk so that finite values cannot overflow it.
    double extent_from(std::size_t first) const {
        const Antennas& a = problem_.antennas;
        f64x4 total{};
        for (std::size_t j = first; j < a.size; j += 4)
            total +=
                simd::abs(simd::load(&a.x[j])) * shrink + simd::abs(simd::load(&a.y[j])) * shrink;
        return sum(total) + std::abs(problem_.fixed.x) * shrink +
               std::abs(problem_.fixed.y) * shrink;
    }

    /// Far from 1, squares would leave the range of a double. A power of two changes no digit.
    void rescale(double extent) {
        unit_ = 1;
        if (extent == 0 || (extent > 1e-30 && extent < 1e10))
            return;
        const int exponent = std::clamp(std::ilogb(extent) + 32, -1000, 1000);
        const double factor = std::ldexp(1.0, -exponent);
        unit_ = 1 / factor;
        Antennas& a = problem_.antennas;
        for (std::size_t j = 0; j < a.size; ++j)
            a.x[j] *= factor, a.y[j] *= factor;
        problem_.fixed.x *= factor, problem_.fixed.y *= factor;
    }

    Sum choose(Method method, bool has_direct) {
        if (method == Method::selection || method == Method::oabf_b) {
            const Sum strongest = select_one(has_direct);
            return method == Method::selection ? strongest : add_aligned(strongest);
        }
        // A direct path would make the empty set win oabf-t, so RankRule has to forbid it.
        bool ranked = method == Method::oabf_t && has_direct;
        Sum total;
        if (!ranked) {
            total = method == Method::oabf_s
                        ? ThresholdRule::best_set<false>(problem_, half_plane_.run(problem_),
                                                         mask_.data())
                        : ThresholdRule::best_set(problem_, any_size_.run(problem_), mask_.data());
            ranked = problem_.max_on < problem_.antennas.size && count_on() > problem_.max_on;
        }
        if (ranked)
            total = bounded_.rule().best_set(problem_, bounded_.run(problem_), mask_.data());
        return total.power() > 0 ? total : select_one(has_direct);
    }

    std::size_t count_on() const {
        const auto size = std::ptrdiff_t(problem_.antennas.size);
        return std::size_t(std::count(mask_.begin(), mask_.begin() + size, 1));
    }

    /// The best single antenna; none, if a direct path is better off alone.
    Sum select_one(bool has_direct) {
        const Antennas& antennas = problem_.antennas;
        const bool may_be_none = has_direct && !problem_.needs_one();
        std::size_t chosen = antennas.size;
        double best = may_be_none ? problem_.fixed.gain() : -1;
        for (std::size_t j = 0; j < antennas.size; ++j)
            if (const double gain = (problem_.fixed + antennas[j]).gain(); gain > best)
                best = gain, chosen = j;
        std::fill(mask_.begin(), mask_.end(), 0);
        if (chosen == antennas.size)
            return problem_.fixed;
        mask_[chosen] = 1;
        return problem_.fixed + antennas[chosen];
    }

    /// oabf-b: adds the antennas within a right angle of `reference`, longest projection first.
    Sum add_aligned(Sum reference) {
        const Antennas& antennas = problem_.antennas;
        const Probe w{reference.x, reference.y};
        aligned_.clear();
        for (std::size_t j = 0; j < antennas.size; ++j)
            if (const double along = w.score(antennas[j]);
                !mask_[j] && along >= 0 && antennas[j].power() > 0)
                aligned_.emplace_back(-along, j);
        if (const std::size_t room = problem_.max_on - count_on(); aligned_.size() > room) {
            std::sort(aligned_.begin(), aligned_.end());
            aligned_.resize(room);
        }
        for (const auto& entry : aligned_)
            mask_[entry.second] = 1, reference = reference + antennas[entry.second];
        return reference;
    }

    Problem problem_;
    double unit_ = 1;
    bool noiseless_ = true; // whether the column of noise is all zero already
    std::vector<std::size_t> usable_;
    std::vector<std::uint8_t> mask_;
    std::vector<std::pair<double, std::size_t>> aligned_;
    HalfPlaneSearch half_plane_;
    PlaneSearch<ThresholdRule> any_size_;
    PlaneSearch<RankRule> bounded_;
};

} // namespace

template <class Real>
void solve(Method method, const Batch<Real>& batch, unsigned threads) {
    for_each_row<Solver>(batch.rows, batch.size, threads, [&](Solver& solver, std::size_t row) {
        solver.solve(method, batch, row);
    });
}

template void solve(Method, const Batch<float>&, unsigned);
template void solve(Method, const Batch<double>&, unsigned);

} // namespace oabf
