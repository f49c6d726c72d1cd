// One signal that all antennas share, fitted to their covariance R = h h* + diag(noise).
//
// A strong antenna and a noisy one both raise R's diagonal, but only signal shows off it. Three
// antennas give as many products as gains, so from three on the two can be told apart.
#pragma once

#include "streams/waveform.hpp"

namespace oabf {

struct Covariance {
    std::size_t size = 0;
    Waveform entries; // row after row

    double power(std::size_t a) const { return entries[a * size + a].real(); }
};

struct CommonSignal {
    Waveform h; // for a signal of unit power
    std::vector<double> noise;
    double misfit = 0; // the negative log-likelihood of a sample, less a constant
};

/// Whether the antennas agree more than noise alone would make them.
bool shows_signal(const Covariance& r, double independent_samples);

/// With equal noise, which is the more accurate, unless unequal noise fits better by `bar`.
CommonSignal fit_common_signal(const Covariance& r, double bar);

/// The one signal that best stands for all of R that is not this noise.
Waveform signal_beside(const Covariance& r, const std::vector<double>& noise);

} // namespace oabf
