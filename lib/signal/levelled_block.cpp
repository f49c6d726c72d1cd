#include "signal/levelled_block.hpp"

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

} // namespace oabf
