#include "solvers/states.hpp"

#include "solvers/choice_rule.hpp"
#include "solvers/polygon_sum.hpp"
#include "solvers/rows.hpp"

namespace oabf {

namespace {

using Complex = std::complex<double>;

double power_of(Complex z) { return z.real() * z.real() + z.imag() * z.imag(); }
Complex product(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// What is worked out once for a batch.
struct Tables {
    explicit Tables(const States& given) : states(given), ends(1) {
        for (std::size_t t = 0; t < states.tables; ++t) {
            const Complex* const s = states.of(t);
            const auto [least, most] =
                std::minmax_element(s, s + states.count,
                                    [](Complex a, Complex b) { return power_of(a) < power_of(b); });
            weakest.push_back(std::uint8_t(least - s));
            is_steady = is_steady && power_of(*most) - power_of(*least) <= 1e-15 * power_of(*most);
            add_hull({s, s + states.count});
        }
    }

    /// Andrew's monotone chain.
    void add_hull(std::vector<Complex> points) {
        std::sort(points.begin(), points.end(), [](Complex a, Complex b) {
            return std::pair(a.real(), a.imag()) < std::pair(b.real(), b.imag());
        });
        for (int side = 0; side < 2; ++side, std::reverse(points.begin(), points.end())) {
            const std::size_t base = corners.size();
            for (const Complex point : points) {
                while (corners.size() >= base + 2 &&
                       (std::conj(corners.back() - corners.end()[-2]) * (point - corners.back()))
                               .imag() <= 0)
                    corners.pop_back();
                corners.push_back(point);
            }
            corners.resize(std::max(corners.size() - 1, base + 1));
        }
        ends.push_back(corners.size());
    }

    std::size_t table_of(std::size_t element) const { return states.tables > 1 ? element : 0; }

    States states;
    std::vector<Complex> corners; // of each table's convex hull, anticlockwise
    std::vector<std::size_t> ends;
    std::vector<std::uint8_t> weakest;
    bool is_steady = true; // whether no element's noise depends on its state
};

class Solver {
public:
    template <class Real>
    void solve(Method method, const Batch<Real>& batch, const Tables& tables, std::size_t row) {
        const std::size_t size = batch.size;
        noise_ = batch.noise ? batch.noise + row * size : nullptr;
        const double unit = load(batch.h + row * size, size, batch.direct ? batch.direct[row] : 0);
        if (method == Method::oabf_s || tables.is_steady)
            choose_strongest(tables);
        else
            choose_cleanest(tables);

        std::uint8_t* const mask = batch.mask + row * size;
        for (std::size_t j = 0; usable_.size() < size && j < size; ++j)
            mask[j] = tables.weakest[tables.table_of(j)];
        Complex total = direct_;
        double noise = 0;
        for (std::size_t k = 0; k < usable_.size(); ++k) {
            const Complex factor = tables.states.of(usable_[k])[mask[usable_[k]] = taken_[k]];
            total += product(h_[k], factor), noise += noise_of(k) * power_of(factor);
        }
        noise = method == Method::oabf_s ? 1 : noise;
        batch.gain[row] = noise > 0 ? power_of(total) / noise * unit * unit : 0;
    }

private:
    /// Keeps the usable elements, brought near 1 by a power of two, which it returns.
    template <class Real>
    double load(const std::complex<Real>* h, std::size_t size, Complex direct) {
        h_.resize(size), usable_.resize(size);
        double extent = std::max(std::abs(direct.real()), std::abs(direct.imag()));
        std::size_t count = 0;
        for (std::size_t j = 0; j < size; ++j) {
            const double x = std::abs(h[j].real()), y = std::abs(h[j].imag());
            if (std::isfinite(x) && std::isfinite(y) && !(noise_ && std::isnan(noise_[j])))
                h_[count] = h[j], usable_[count++] = j, extent = std::max(extent, std::max(x, y));
        }
        h_.resize(count), usable_.resize(count), taken_.resize(count);
        const double factor =
            extent > 0 ? std::ldexp(1.0, -std::clamp(std::ilogb(extent), -1000, 1000)) : 1;
        for (Complex& each : h_)
            each *= factor;
        direct_ = direct * factor;
        return 1 / factor;
    }

    double noise_of(std::size_t k) const { return noise_ ? noise_[usable_[k]] : 1; }

    /// Each element takes the state that reaches furthest along the best sum.
    void choose_strongest(const Tables& tables) {
        const std::size_t count = tables.states.count;
        polygons_.begin(h_.size() * std::max<std::size_t>(count, 2), direct_);
        for (std::size_t k = 0; k < h_.size(); ++k) {
            const std::size_t t = tables.table_of(usable_[k]);
            polygons_.add(h_[k], &tables.corners[tables.ends[t]],
                          tables.ends[t + 1] - tables.ends[t]);
        }
        const Complex best = std::conj(polygons_.farthest());
        // A store of bytes could alias any member, which would then be loaded again each time.
        std::uint8_t* const taken = taken_.data();
        const Complex* const h = h_.data();
        const std::size_t *const usable = usable_.data(), size = h_.size();
        const States states = tables.states;
        for (std::size_t k = 0; k < size; ++k) {
            const Complex way = product(h[k], best), *const s = states.of(usable[k]);
            std::size_t chosen = 0;
            double most = -INFINITY;
            for (std::size_t state = 0; state < count; ++state) {
                const double along = way.real() * s[state].real() - way.imag() * s[state].imag();
                chosen += (state - chosen) * (along > most), most = std::max(along, most);
            }
            taken[k] = std::uint8_t(chosen);
        }
    }

    void choose_cleanest(const Tables& tables) {
        const std::size_t count = tables.states.count;
        Antennas& choices = problem_.antennas;
        choices.reserve(h_.size() * count), problem_.ends.clear();
        problem_.fixed = {direct_.real(), direct_.imag(), 0};
        double most_noise = 0;
        for (std::size_t k = 0; k < h_.size(); ++k) {
            double most = 0;
            for (std::size_t state = 0; state < count; ++state) {
                const Complex factor = tables.states.of(usable_[k])[state],
                              z = product(h_[k], factor);
                choices.set(k * count + state,
                            {z.real(), z.imag(), noise_of(k) * power_of(factor)});
                most = std::max(most, choices.n[k * count + state]);
            }
            problem_.ends.push_back(std::uint32_t((k + 1) * count)), most_noise += most;
        }
        choices.close(h_.size() * count);
        ChoiceRule::best_set(problem_, search_.run(problem_, first_best(tables), most_noise),
                             taken_.data());
    }

    /// The best set with one element on, where the others can be off; and the strongest set.
    Incumbent first_best(const Tables& tables) {
        Incumbent best;
        const Antennas& choices = problem_.antennas;
        if (all_can_be_off(tables))
            for (std::size_t k = 0; k < choices.size; ++k)
                best.offer(problem_.fixed + choices[k]);
        choose_strongest(tables);
        Sum strongest = problem_.fixed;
        for (std::size_t k = 0; k < taken_.size(); ++k)
            strongest = strongest + choices[k * tables.states.count + taken_[k]];
        best.offer(strongest);
        return best;
    }

    bool all_can_be_off(const Tables& tables) const {
        return std::all_of(usable_.begin(), usable_.end(), [&](std::size_t j) {
            return tables.states.of(j)[tables.weakest[tables.table_of(j)]] == 0.0;
        });
    }

    std::vector<Complex> h_;
    std::vector<std::size_t> usable_;
    std::vector<std::uint8_t> taken_;
    const double* noise_ = nullptr;
    Complex direct_;
    PolygonSum polygons_;
    Problem problem_;
    PlaneSearch<ChoiceRule> search_;
};

} // namespace

template <class Real>
void solve_states(Method method, const Batch<Real>& batch, const States& states, unsigned threads) {
    const Tables tables(states);
    for_each_row<Solver>(
        batch.rows, batch.size * states.count, threads,
        [&](Solver& solver, std::size_t row) { solver.solve(method, batch, tables, row); });
}

template void solve_states(Method, const Batch<float>&, const States&, unsigned);
template void solve_states(Method, const Batch<double>&, const States&, unsigned);

} // namespace oabf
