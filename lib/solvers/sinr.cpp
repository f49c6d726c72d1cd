#include "solvers/sinr.hpp"

#include "solvers/beam_search.hpp"
#include "solvers/joint.hpp"
#include "solvers/solve.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace oabf {

namespace {

using Complex = std::complex<double>;
using Mask = std::vector<std::uint8_t>;

/// The usable antennas alone, with the largest channel and the largest power brought near 1.
struct Reduced {
    std::vector<std::size_t> antennas;
    std::vector<Complex> h;
    std::vector<double> r, own; // the matrix, and its diagonal
    std::size_t size, max_on;
    double unit = 0; // of the SINR
    bool is_diagonal = true;

    explicit Reduced(const SinrProblem& p) {
        double strongest = 0, loudest = 0;
        for (std::size_t a = 0; a < p.size; ++a)
            if (std::isfinite(p.h[a].real()) && std::isfinite(p.h[a].imag())) {
                antennas.push_back(a);
                strongest = std::max({strongest, std::abs(p.h[a].real()), std::abs(p.h[a].imag())});
                loudest = std::max(loudest, p.covariance[a * p.size + a].real());
            }
        size = antennas.size(), max_on = std::min(p.max_on, size);
        if (!(strongest > 0 && loudest > 0))
            return;
        unit = strongest / loudest * strongest;
        for (const std::size_t a : antennas) {
            h.push_back(p.h[a] / strongest);
            own.push_back(p.covariance[a * p.size + a].real() / loudest);
            for (const std::size_t b : antennas) {
                r.push_back(p.covariance[a * p.size + b].real() / loudest);
                is_diagonal = is_diagonal && (a == b || r.back() == 0);
            }
        }
    }

    double sinr(const Mask& on) const {
        Complex signal;
        double noise = 0;
        for (std::size_t a = 0; a < size; ++a) {
            signal += h[a] * double(on[a]);
            for (std::size_t b = 0; on[a] && b < size; ++b)
                noise += r[a * size + b] * on[b];
        }
        return noise > 0 ? std::norm(signal) / noise : 0;
    }

    /// What a method gives that sees no correlation, and each antenna's own power or none.
    Mask plain(Method method, bool weighs_noise) const {
        Mask on(size);
        double gain;
        const double* noise = weighs_noise ? own.data() : nullptr;
        solve(method, Batch<double>{h.data(), 1, size, noise, nullptr, max_on, on.data(), &gain},
              1);
        return on;
    }
};

Mask enumerate(const Reduced& p) {
    std::vector<double> q;
    for (const Complex a : p.h)
        for (const Complex b : p.h)
            q.push_back(a.real() * b.real() + a.imag() * b.imag());
    Mask on(p.size);
    enumerate_ratio(q.data(), p.r.data(), p.size, p.max_on, on.data());
    return on;
}

/// Real weights for one phase of the sum, scaled so that those of a good mask lie near 1.
struct Aim {
    int phase;
    double promise = 0;
    std::vector<double> centre;
};

constexpr int phases = 32;

/// `real` and `imag` are R^-1 times h's parts. Interference being gone from these, the mask that
/// oabf-t would choose for them shows how good the phase is.
Aim aim_at(int phase, const std::vector<double>& real, const std::vector<double>& imag,
           const std::vector<double>& toll, std::size_t max_on) {
    constexpr double headroom = 1.2; // for the interference that the mask will leave
    const Complex way = std::polar(1.0, 2 * M_PI * phase / phases);
    Aim aim{phase, 0, real};
    for (std::size_t a = 0; a < real.size(); ++a)
        aim.centre[a] = real[a] * way.real() + imag[a] * way.imag();
    std::vector<double> sorted = aim.centre;
    std::sort(sorted.rbegin(), sorted.rend());
    double total = 0, scale = 0, last = 0;
    for (std::size_t on = 1; on <= max_on && sorted[on - 1] > 0; ++on)
        if (total += sorted[on - 1]; total * total / double(on) > aim.promise) {
            aim.promise = total * total / double(on), scale = headroom * double(on) / total;
            last = on == max_on ? sorted[on - 1] : 0;
        }
    // Where max_on binds, a toll on each antenna brings the last that fits to the verge of off.
    for (std::size_t a = 0; a < real.size(); ++a)
        aim.centre[a] = scale * aim.centre[a] - std::max(0.0, scale * last - 0.5) * toll[a];
    return aim;
}

/// For one phase and size of the sum, the best SINR is a least-squares problem in 0 and 1. This
/// searches it at the few phases that promise most.
Mask search(const Reduced& p) {
    constexpr std::size_t searches = 3, width = 128, judged = 16;
    Mask best;
    double best_sinr = -1;
    const auto consider = [&](const Mask& mask) {
        if (const double sinr = p.sinr(mask); sinr > best_sinr)
            best = mask, best_sinr = sinr;
    };
    consider(p.plain(Method::selection, true));
    consider(p.plain(Method::oabf_t, false)), consider(p.plain(Method::oabf_t, true));

    const SortedFactor factor(p.r, std::vector<double>(p.size, 1));
    std::vector<double> real, imag;
    double noise = INFINITY;
    for (std::size_t a = 0; a < p.size; ++a) {
        real.push_back(p.h[a].real()), imag.push_back(p.h[a].imag());
        noise = std::min(noise, factor.pivot(a) * factor.pivot(a));
    }
    real = factor.backward(factor.forward(real)), imag = factor.backward(factor.forward(imag));
    const std::vector<double> toll = factor.backward(factor.forward(std::vector(p.size, noise)));
    std::vector<Aim> aims;
    for (int phase = 0; phase < phases; ++phase)
        aims.push_back(aim_at(phase, real, imag, toll, p.max_on));
    for (std::size_t done = 0; done < searches; ++done) {
        const Aim aim = *std::max_element(aims.begin(), aims.end(), [](const Aim& a, const Aim& b) {
            return a.promise < b.promise;
        });
        if (!(aim.promise > 0))
            break;
        for (const Mask& mask : beam_search({p.r, aim.centre, noise, p.max_on, width, judged}))
            consider(mask);
        for (int step = -1; step <= 1; ++step) // its neighbours would give the same masks
            aims[std::size_t(aim.phase + step + phases) % phases].promise = 0;
    }
    return best;
}

} // namespace

double solve_sinr(const SinrProblem& problem, std::uint8_t* mask) {
    const Reduced p(problem);
    std::fill_n(mask, problem.size, 0);
    if (p.h.empty()) { // all masks are equally bad
        if (p.size)
            mask[p.antennas[0]] = 1;
        return 0;
    }
    const Mask on = p.is_diagonal                ? p.plain(Method::oabf_t, true)
                    : p.size <= sinr_exact_up_to ? enumerate(p)
                                                 : search(p);
    for (std::size_t a = 0; a < p.size; ++a)
        mask[p.antennas[a]] = on[a];
    return p.sinr(on) * p.unit;
}

} // namespace oabf
