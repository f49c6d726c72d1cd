#include "modem/modem.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {

namespace {

/// Calls `visit` with each bit's number and its place.
template <class Visit>
void interleave(std::size_t count, std::size_t step, Visit visit) {
    constexpr std::size_t lanes = 4; // so that no place waits for the one before it
    const std::size_t stride = count ? lanes * step % count : 0;
    std::size_t places[lanes], k = 0;
    for (std::size_t lane = 0; lane < lanes; ++lane)
        places[lane] = count ? lane * step % count : 0;
    for (; k + lanes <= count; k += lanes)
        for (std::size_t lane = 0; lane < lanes; ++lane) {
            visit(k + lane, places[lane]);
            places[lane] += stride, places[lane] -= places[lane] >= count ? count : 0;
        }
    for (; k < count; ++k)
        visit(k, k * step % count);
}

template <std::size_t Bits>
void map(const std::uint8_t* bits, std::size_t length, const Sample* points, Sample* symbols) {
    for (std::size_t n = 0; n < length; ++n) {
        unsigned label = 0;
        for (std::size_t bit = 0; bit < Bits; ++bit)
            label |= unsigned(bits[n * Bits + bit]) << bit;
        symbols[n] = points[label];
    }
}

constexpr std::size_t tile = 256; // symbols, in loops plain enough for the compiler to vectorise

/// Writes each of the symbols' bits in turn.
void demap(const Modulation& modulation, const Sample* symbols, std::size_t count, float scale,
           std::uint8_t* soft) {
    float real[tile] = {}, imag[tile] = {}, distance[tile], nearest[most_bits_a_symbol][2][tile];
    for (std::size_t n = 0; n < count; ++n) {
        const bool is_finite = std::abs(symbols[n].real()) + std::abs(symbols[n].imag()) < 1e18f;
        real[n] = is_finite ? symbols[n].real() : 0, imag[n] = is_finite ? symbols[n].imag() : 0;
    }
    for (std::size_t bit = 0; bit < modulation.bits; ++bit)
        for (float* side : nearest[bit])
            std::fill_n(side, tile, INFINITY);
    for (std::size_t label = 0; label < std::size_t(1) << modulation.bits; ++label) {
        const Sample point = modulation.points[label];
        for (std::size_t n = 0; n < tile; ++n) // less the symbol's own power, which all share
            distance[n] = power(point) - 2 * (real[n] * point.real() + imag[n] * point.imag());
        for (std::size_t bit = 0; bit < modulation.bits; ++bit) {
            float* const least = nearest[bit][label >> bit & 1];
            for (std::size_t n = 0; n < tile; ++n)
                least[n] = distance[n] < least[n] ? distance[n] : least[n];
        }
    }
    for (std::size_t bit = 0, bits = modulation.bits; bit < bits; ++bit) {
        std::int32_t values[tile];
        for (std::size_t n = 0; n < tile; ++n) {
            const float value = 128 + scale * (nearest[bit][0][n] - nearest[bit][1][n]);
            const float floored = value > 0 ? value : 0;
            values[n] = std::int32_t(floored < 255 ? floored : 255);
        }
        for (std::size_t n = 0; n < count; ++n)
            soft[n * bits + bit] = std::uint8_t(values[n]);
    }
}

/// Whether the points are QPSK's, of which each part holds one bit.
bool is_square(const Modulation& modulation) {
    const Sample* p = modulation.points;
    return modulation.bits == 2 && p[1] == -std::conj(p[0]) && p[2] == std::conj(p[0]) &&
           p[3] == -p[0];
}

/// Takes four symbols at a time, and returns how many it took.
std::size_t demap_square(Sample last, const Sample* symbols, std::size_t count, float scale,
                         std::uint8_t* soft) {
    using namespace simd;
    using Bytes = std::uint8_t __attribute__((vector_size(8)));
    const f32x8 slopes = splat(4 * scale * last);
    for (std::size_t n = 0; n + 4 <= count; n += 4) {
        const f32x8 x = load(symbols + n), sizes = simd::abs(x);
        const f32x8 values = (f32x8)((m32x8)x & (sizes + swap_pairs(sizes) < 1e18f)) * slopes + 128;
        const f32x8 floored = (f32x8)((m32x8)values & (values > 0));
        const m32x8 whole = __builtin_convertvector(min(floored, f32x8{} + 255), m32x8);
        store(soft + 2 * n, __builtin_convertvector(whole, Bytes));
    }
    return count / 4 * 4;
}

} // namespace

void modulate(const Modulation& modulation, const std::uint8_t* bits, std::size_t count,
              std::size_t step, Sample* symbols) {
    const std::size_t length = modulation.symbols_for(count), each = modulation.bits;
    std::vector<std::uint8_t> sent(length * each);
    std::uint8_t* const places = sent.data();
    interleave(count, step, [=](std::size_t k, std::size_t place) { places[place] = bits[k] & 1; });
    constexpr decltype(&map<1>) mappers[most_bits_a_symbol] = {map<1>, map<2>, map<3>, map<4>};
    mappers[each - 1](places, length, modulation.points, symbols);
}

void soft_bits(const Modulation& modulation, const Sample* symbols, std::size_t count,
               std::size_t step, float scale, std::uint8_t* soft) {
    const std::size_t length = modulation.symbols_for(count);
    std::vector<std::uint8_t> sent(length * modulation.bits);
    std::uint8_t* const places = sent.data();
    const std::size_t done =
        is_square(modulation) ? demap_square(modulation.points[3], symbols, length, scale, places)
                              : 0;
    for (std::size_t n = done; n < length; n += tile)
        demap(modulation, symbols + n, std::min(tile, length - n), scale,
              places + n * modulation.bits);
    interleave(count, step, [=](std::size_t k, std::size_t place) { soft[k] = places[place]; });
}

} // namespace oabf
