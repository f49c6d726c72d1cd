// From symbols to pulses, and received symbols held against those that were sent.
#pragma once

#include "streams/streams.hpp"

#include <algorithm>

namespace oabf {

/// `branches` is the pulse as (span, sps). Writes (count + span - 1) * sps samples.
void shape_pulses(const Sample* symbols, std::size_t count, const float* branches, std::size_t span,
                  std::size_t sps, Sample* out);

struct Comparison {
    double sent_energy = 0, error_energy = 0; // the error is what was got less what was sent
    std::complex<double> error_along;         // the sum of error conj(sent)
    std::size_t bit_errors = 0;

    /// The energy that was got, along what was sent and across it.
    std::pair<double, double> split() const {
        if (!(sent_energy > 0))
            return {0, error_energy};
        return {power(sent_energy + error_along) / sent_energy,
                std::max(error_energy - power(error_along) / sent_energy, 0.0)};
    }
};

/// `labels` are the indices of `sent` in `points`. A symbol that is not finite counts as zero.
Comparison compare_symbols(const Sample* got, const Sample* sent, const std::uint16_t* labels,
                           std::size_t count, const Sample* points, std::size_t point_count);

} // namespace oabf
