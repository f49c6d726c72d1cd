#include "signal/levelled_block.hpp"

#include "simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

LevelledBlock::LevelledBlock(std::size_t antennas, std::size_t size)
    : antennas_(antennas), size_(size), row_(size + padding), parts_(2 * antennas * row_),
      scratch_(size) {}

/// Returns false, and writes nothing, if a sample is not finite.
bool LevelledBlock::level(const Sample* samples, std::size_t antenna) {
    const std::size_t size = size_;
    f32x8 totals[2] = {}, spreads[2] = {};
    for (std::size_t i = 0; i < size; i += 16)
        for (std::size_t k = 0; k < 2; ++k) {
            const auto a = load_as<f32x8>(samples + i + 8 * k);
            const auto b = load_as<f32x8>(samples + i + 8 * k + 4);
            totals[k] += a + b;
            spreads[k] += simd::abs(a - b); // free of DC, and of squares that could overflow
        }
    const f32x8 total = totals[0] + totals[1];
    const float mean_real = sum(evens(total, f32x8{})) / float(size);
    const float mean_imag = sum(odds(total, f32x8{})) / float(size);
    const float spread = sum(spreads[0] + spreads[1]) / float(size);
    if (!std::isfinite(spread + mean_real + mean_imag))
        return false;

    const float scale = spread > 1e-36f ? 1 / spread : 0;
    float *re = &parts_[2 * antenna * row_], *im = re + row_;
    for (std::size_t i = 0; i < size; i += 8) {
        const auto a = load_as<f32x8>(samples + i), b = load_as<f32x8>(samples + i + 4);
        store(re + i, (evens(a, b) - mean_real) * scale);
        store(im + i, (odds(a, b) - mean_imag) * scale);
    }
    return true;
}

void LevelledBlock::load(const Streams& in, std::size_t start) {
    const std::size_t present = std::min(size_, in.length - start);
    for (std::size_t a = 0; a < antennas_; ++a) {
        if (present == size_ && level(in.contiguous(a, start, size_, scratch_.data()), a))
            continue;
        // Missing samples stand in as the mean of the others, which levelling turns into zero.
        in.read(a, start, present, scratch_.data());
        std::fill(scratch_.begin() + std::ptrdiff_t(present), scratch_.end(), Sample(NAN));
        const auto missing = [](Sample x) {
            return !(std::abs(x.real()) + std::abs(x.imag()) < 1e33f);
        };
        std::complex<double> total;
        double count = 0;
        for (const Sample x : scratch_)
            if (!missing(x))
                total += x, ++count;
        std::replace_if(scratch_.begin(), scratch_.end(), missing,
                        Sample(total / std::max(count, 1.0)));
        level(scratch_.data(), a);
    }
}

} // namespace oabf
