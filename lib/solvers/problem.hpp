// One channel, as the solvers see it: finite values only, laid out for vector loops.
#pragma once

#include "aligned.hpp"

#include <cstddef>
#include <cstdint>
#include <vector>

namespace oabf {

/// The total of a set of antennas: channel x + iy, and noise n.
struct Sum {
    double x = 0, y = 0, n = 0;

    double power() const { return x * x + y * y; }
    double gain() const { return power() / n; }
    Sum operator+(const Sum& other) const { return {x + other.x, y + other.y, n + other.n}; }
};

/// A point w of the plane. It scores antenna j as <w, h_j> - n_j, and so names a set: the
/// antennas that score above zero.
struct Probe {
    double x = 0, y = 0;

    double score(const Sum& s) const { return x * s.x + y * s.y - s.n; }
    double power() const { return x * x + y * y; }
};

/// Antennas as three columns, followed by at least four that are silent and never score.
struct Antennas {
    Aligned<double> x, y, n;
    std::size_t size = 0;

    Sum operator[](std::size_t j) const { return {x[j], y[j], n[j]}; }
    void set(std::size_t j, const Sum& s) { x[j] = s.x, y[j] = s.y, n[j] = s.n; }

    /// Keeps no values. Growing in place would double the columns, and copy them for nothing.
    void reserve(std::size_t count) {
        if (n.size() < count + 4) // the last to grow, should memory have run out part way
            for (Aligned<double>* column : {&x, &y, &n})
                *column = Aligned<double>(count + 4);
    }
    void close(std::size_t count) {
        size = count;
        for (std::size_t j = count; j < count + 4; ++j)
            set(j, {});
    }
};

/// Maximise the gain of `fixed` plus a set of at most `max_on` antennas.
///
/// For oabf-t the antennas bring the noise and fixed.n is 0, so the set cannot be empty.
/// For oabf-s they bring none and fixed.n is 1. The direct path is fixed.x + i fixed.y.
struct Problem {
    Antennas antennas;
    Sum fixed;
    std::size_t max_on = 0;
    std::vector<std::uint32_t> ends; // of each element's choices, for ChoiceRule

    bool needs_one() const { return fixed.n == 0; }
};

} // namespace oabf
