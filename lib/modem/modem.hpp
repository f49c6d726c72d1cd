// Bits to a constellation's points and back, through an interleaver.
//
// A point's index is its bits, the first the lowest. Of `count` bits, bit k is sent in place
// k * step % count, so a step of 1 keeps their order. `step` and `count` must share no factor.
#pragma once

#include "streams/streams.hpp"

namespace oabf {

constexpr std::size_t most_bits_a_symbol = 4;

struct Modulation {
    const Sample* points; // 2^bits of them
    std::size_t bits;

    std::size_t symbols_for(std::size_t count) const { return (count + bits - 1) / bits; }
};

/// Zeros fill the last symbol.
void modulate(const Modulation& modulation, const std::uint8_t* bits, std::size_t count,
              std::size_t step, Sample* symbols);

/// Each is 128, plus `scale` times how much nearer the bit's nearest 1 is than its nearest 0, in
/// squared distance, cut to a byte. A symbol that is not finite counts as zero.
void soft_bits(const Modulation& modulation, const Sample* symbols, std::size_t count,
               std::size_t step, float scale, std::uint8_t* soft);

} // namespace oabf
