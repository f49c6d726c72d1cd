#include "signal/symbols.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

void shape_pulses(const Sample* symbols, std::size_t count, const float* branches, std::size_t span,
                  std::size_t sps, Sample* out) {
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
            for (std::size_t n = 0; n < std::min(at_once, total - first); ++n)
                out[(first + n) * sps + phase] = values[n];
        }
}

Comparison compare_symbols(const Sample* got, const Sample* sent, const std::uint16_t* labels,
                           std::size_t count, const Sample* points, std::size_t point_count) {
    Comparison result;
    for (std::size_t first = 0; first < count; first += 4) {
        const std::size_t part = std::min<std::size_t>(4, count - first);
        f32x8 y{}, x{};
        if (part == 4)
            y = load(got + first), x = load(sent + first);
        for (std::size_t n = 0; part < 4 && n < 2 * part; ++n)
            y[n] = reinterpret_cast<const float*>(got + first)[n],
            x[n] = reinterpret_cast<const float*>(sent + first)[n];
        y = (f32x8)((m32x8)y & (simd::abs(y) + simd::abs(swap_pairs(y)) < 1e18f));
        const f32x8 error = y - x;
        result.sent_energy += sum(x * x), result.error_energy += sum(error * error);
        result.error_along += sum_pairs(times_conj(error, x));

        f32x8 least = f32x8{} + INFINITY;
        m32x8 nearest{};
        for (std::size_t k = 0; k < point_count; ++k) {
            const f32x8 apart = y - splat(points[k]), squares = apart * apart;
            const f32x8 distance = squares + swap_pairs(squares);
            const m32x8 is_nearer = distance < least;
            nearest = (nearest & ~is_nearer) | (is_nearer & int(k)), least = min(least, distance);
        }
        for (std::size_t n = 0; n < part; ++n)
            result.bit_errors +=
                unsigned(__builtin_popcount(unsigned(nearest[2 * n] ^ labels[first + n])));
    }
    return result;
}

} // namespace oabf
