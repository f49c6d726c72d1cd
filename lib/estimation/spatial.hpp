// Telling a signal from interference by where each comes from.
#pragma once

#include "streams/waveform.hpp"

namespace oabf {

/// Writes the N x N matrix of the sums of rows[a] conj(rows[b]), over `divisor`.
void covariance_of(const std::vector<Waveform>& rows, double divisor, Waveform& covariance);

/// The weights R^-1 h, whose conjugates give the best SINR. R is loaded in step with its own
/// error, since it came from only `samples` samples.
Waveform rejecting_weights(const Waveform& covariance, Waveform h, std::size_t samples);

} // namespace oabf
