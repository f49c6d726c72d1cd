// Masks near a continuous optimum: small (m - c)' R (m - c), found one antenna at a time.
//
// With R = U'U and U triangular, that is a sum of squares, of which the last depends on one
// antenna, the one before on two, and so on. The search decides the antennas in that order, and
// keeps only the cheapest partial masks. So each decision makes up for what the earlier ones left
// uncancelled.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

namespace oabf {

/// R = U'U, with the antennas taken in the order of least `weights` times what is left of their
/// power. Row k of U belongs to antenna order[k]; its columns are the antennas as given.
struct SortedFactor {
    SortedFactor(std::vector<double> r, const std::vector<double>& weights);

    /// y with U'y = b, and x with U x = y.
    std::vector<double> forward(std::vector<double> b) const;
    std::vector<double> backward(const std::vector<double>& y) const;
    double pivot(std::size_t k) const { return u[k * size + order[k]]; }

    std::size_t size;
    std::vector<std::size_t> order;
    std::vector<double> u;
};

struct BeamProblem {
    const std::vector<double>& r;      // size x size, symmetric and positive
    const std::vector<double>& centre; // c
    double noise;                      // about R's least eigenvalue
    std::size_t max_on, width, wanted;
};

/// Up to `wanted` masks, the nearest first, from `width` that are carried along.
std::vector<std::vector<std::uint8_t>> beam_search(const BeamProblem& problem);

} // namespace oabf
