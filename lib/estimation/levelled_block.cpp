#include "estimation/levelled_block.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

namespace {

/// Returns false, and writes nothing, if a sample is not finite. `from` may be `to`.
bool level(const Sample* from, std::size_t size, Sample* to) {
    f32x8 totals[4] = {}, spreads[4] = {};
    for (std::size_t i = 0; i < size; i += 32)
        for (std::size_t k = 0; k < 4; ++k) {
            const f32x8 a = load(from + i + 8 * k), b = load(from + i + 8 * k + 4);
            totals[k] += a + b;
            spreads[k] += simd::abs(a - b); // free of DC, and of squares that could overflow
        }
    const Sample mean = sum_pairs((totals[0] + totals[1]) + (totals[2] + totals[3])) / float(size);
    const float spread = sum((spreads[0] + spreads[1]) + (spreads[2] + spreads[3])) / float(size);
    if (!std::isfinite(spread + mean.real() + mean.imag()))
        return false;

    const float scale = spread > 1e-36f ? 1 / spread : 0;
    const f32x8 means = splat(mean);
    for (std::size_t i = 0; i < size; i += 16)
        for (std::size_t k = i; k < i + 16; k += 4)
            store(to + k, (load(from + k) - means) * scale);
    return true;
}

/// Missing samples stand in as the mean of the others, which levelling turns into zero.
void fill_gaps(Sample* row, std::size_t present, std::size_t size) {
    std::fill(row + present, row + size, Sample(NAN));
    const auto missing = [](Sample x) {
        return !(std::abs(x.real()) + std::abs(x.imag()) < 1e33f);
    };
    std::complex<double> total;
    double count = 0;
    for (std::size_t i = 0; i < present; ++i)
        if (!missing(row[i]))
            total += row[i], ++count;
    std::replace_if(row, row + size, missing, Sample(total / std::max(count, 1.0)));
}

} // namespace

LevelledBlock::LevelledBlock(std::size_t antennas, std::size_t size)
    : samples_(antennas * (size + padding)),
      rows_(Streams::of_rows(samples_.data(), antennas, size, size + padding)) {}

void LevelledBlock::load(const Streams& in, std::size_t start) {
    const std::size_t size = rows_.length, present = std::min(size, in.length - start);
    const bool interleaved = in.stride > 1;
    if (interleaved)
        copy_streams(in, start, rows_, 0, present);
    for (std::size_t a = 0; a < antennas(); ++a) {
        Sample* const row = rows_.first[a];
        if (present == size && level(interleaved ? row : in.at(a, start), size, row))
            continue;
        in.read(a, start, present, row);
        fill_gaps(row, present, size);
        level(row, size, row);
    }
}

// Gram-Schmidt, which unlike a covariance's factor keeps its accuracy in single precision.
void LevelledBlock::whiten() {
    constexpr float least_power = 1e-9f; // what rounding leaves of a row must not be blown up
    const std::size_t size = rows_.length;
    for (std::size_t a = 0; a < antennas(); ++a) {
        Sample* const row = rows_.first[a];
        for (std::size_t b = 0; b < a; ++b) {
            const Sample* const done = rows_.first[b];
            InnerProduct<f32x8> totals[4];
            for (std::size_t n = 0; n < size; n += 16)
                for (std::size_t v = 0; v < 4; ++v)
                    totals[v].add(load_as<f32x8>(row + n + 4 * v),
                                  load_as<f32x8>(done + n + 4 * v));
            const f32x8 total =
                (totals[0].lanes() + totals[1].lanes()) + (totals[2].lanes() + totals[3].lanes());
            const f32x8 share = splat(sum_pairs(total) / float(size));
            for (std::size_t n = 0; n < size; n += 4)
                store(row + n, load_as<f32x8>(row + n) - times(load_as<f32x8>(done + n), share));
        }
        const float scale = 1 / std::sqrt(energy_in(row, size) / float(size) + least_power);
        for (std::size_t n = 0; n < size; n += 4)
            store(row + n, load_as<f32x8>(row + n) * scale);
    }
}

} // namespace oabf
