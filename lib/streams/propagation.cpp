#include "streams/propagation.hpp"

#include "complex_simd.hpp"

#include <algorithm>

namespace oabf {
using namespace simd;

namespace {

/// total += h * x, in whole vectors: both have room past `size`.
void add_scaled(Sample h, const Sample* x, std::size_t size, Sample* total) {
    for (std::size_t i = 0; i < size; i += 4)
        store(total + i, load(total + i) + times(load(x + i), splat(h)));
}

} // namespace

Propagation::Propagation(std::size_t inputs, std::size_t taps,
                         const std::vector<Noise::State>& seeds)
    : inputs_(inputs), taps_(taps), noise_(seeds.begin(), seeds.end()),
      lines_(inputs * (taps - 1 + tile)) {}

void Propagation::apply(const Streams& in, const Sample* h, float noise_power, std::size_t start,
                        std::size_t stop, const Streams& out) {
    const std::size_t memory = taps_ - 1, line = memory + tile, antennas = inputs_ * outputs();
    Sample total[tile];
    for (; start < stop; start += tile) {
        const std::size_t size = std::min(tile, stop - start);
        for (std::size_t i = 0; i < inputs_; ++i)
            in.read(i, start, size, &lines_[i * line + memory]);
        for (std::size_t o = 0; o < outputs(); ++o) {
            noise_[o].fill(total, size, noise_power);
            for (std::size_t i = 0; i < inputs_; ++i)
                for (std::size_t t = 0; t < taps_; ++t)
                    if (const Sample gain = h[t * antennas + i + o]; gain != Sample{})
                        add_scaled(gain, &lines_[i * line + memory - t], size, total);
            out.write(o, start, size, total);
        }
        for (std::size_t i = 0; i < inputs_; ++i)
            std::copy_n(lines_.data() + i * line + size, memory, lines_.data() + i * line);
    }
}

} // namespace oabf
