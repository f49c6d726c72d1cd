#include "modem/symbols.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

void shape_pulses(const Sample* symbols, std::size_t count, const float* branches, std::size_t span,
                  std::size_t sps, Sample* out) {
    if (span * sps == 1) {
        std::transform(symbols, symbols + count, out,
                       [tap = *branches](Sample x) { return x * tap; });
        return;
    }
    constexpr std::size_t vectors = 4, at_once = 4 * vectors;
    const std::size_t total = count + span - 1;
    std::vector<Sample> padded(total + span + at_once);
    std::copy_n(symbols, count, &padded[span - 1]);
    for (std::size_t first = 0; first < total; first += at_once)
        for (std::size_t phase = 0; phase < sps; ++phase) {
            f32x8 sums[vectors] = {};
            for (std::size_t k = 0; k < span; ++k)
                for (std::size_t v = 0; v < vectors; ++v)
                    sums[v] +=
                        load(&padded[first + 4 * v + k]) * branches[(span - 1 - k) * sps + phase];
            Sample values[at_once];
            store(values, sums[0]), store(values + 4, sums[1]);
            store(values + 8, sums[2]), store(values + 12, sums[3]);
            Sample* const to = out + first * sps + phase;
            if (first + at_once <= total) // a fixed count, so that it is unrolled
                for (std::size_t n = 0; n < at_once; ++n)
                    to[n * sps] = values[n];
            else
                for (std::size_t n = 0; first + n < total; ++n)
                    to[n * sps] = values[n];
        }
}

namespace {

/// Up to four values, and zeros after them.
f32x8 load_part(const Sample* from, std::size_t count) {
    if (count >= 4)
        return load(from);
    Sample padded[4] = {};
    std::copy_n(from, count, padded);
    return load(padded);
}

m32x8 nearest_points(f32x8 y, const Sample* points, std::size_t count) {
    f32x8 least = f32x8{} + INFINITY;
    m32x8 nearest{};
    for (std::size_t k = 0; k < count; ++k) {
        const f32x8 apart = y - splat(points[k]), squares = apart * apart;
        const f32x8 distance = squares + swap_pairs(squares);
        const m32x8 is_nearer = distance < least;
        nearest = (nearest & ~is_nearer) | (is_nearer & int(k)), least = min(least, distance);
    }
    return nearest;
}

} // namespace

Comparison compare_symbols(const Sample* got, const Sample* sent, const std::uint16_t* labels,
                           std::size_t count, const Sample* points, std::size_t point_count) {
    constexpr std::size_t stretch = 64; // symbols that are summed in single precision
    Comparison result;
    for (std::size_t first = 0; first < count; first += stretch) {
        const std::size_t part = std::min(stretch, count - first);
        f32x8 energy{}, errors{};
        InnerProduct<f32x8> along;
        std::int32_t nearest[2 * stretch];
        for (std::size_t n = 0; n < part; n += 4) {
            const f32x8 x = load_part(sent + first + n, part - n);
            f32x8 y = load_part(got + first + n, part - n);
            y = (f32x8)((m32x8)y & (simd::abs(y) + simd::abs(swap_pairs(y)) < 1e18f));
            const f32x8 error = y - x;
            energy += x * x, errors += error * error, along.add(error, x);
            store(nearest + 2 * n, nearest_points(y, points, point_count));
        }
        result.sent_energy += sum(energy), result.error_energy += sum(errors);
        result.error_along += sum_pairs(along.lanes());
        for (std::size_t n = 0; n < part; ++n)
            result.bit_errors +=
                unsigned(__builtin_popcount(unsigned(nearest[2 * n] ^ labels[first + n])));
    }
    return result;
}

} // namespace oabf
