// Applying a mask or weights to samples start .. stop.
#pragma once

#include "streams/streams.hpp"

namespace oabf {

/// Adds the antennas that are on, in order. One that is off is never read, so its NaN stays out.
void masked_sum(const Streams& in, const std::uint8_t* mask, std::size_t start, std::size_t stop,
                const Streams& out);

/// Adds weight * sample over the antennas. One of weight zero is never read.
void weighted_sum(const Streams& in, const Sample* weights, std::size_t start, std::size_t stop,
                  const Streams& out);

/// Gives scale * in to the antennas that are on, and zero to the others.
void masked_split(const Streams& in, const std::uint8_t* mask, float scale, std::size_t start,
                  std::size_t stop, const Streams& out);

} // namespace oabf
