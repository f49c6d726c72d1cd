// Least squares on one pilot: frequency, gain, DC offset, timing and noise.
#pragma once

#include "signal/streams.hpp"

namespace oabf {

using Precise = std::complex<double>;
using Waveform = std::vector<Precise>;

/// Fits x = gain * (pilot + lead * pilot') * exp(i omega (n - centre)) + dc + noise.
/// Phase refers to the pilot's centre, where an error in omega costs nothing.
class PilotFit {
public:
    struct Result {
        Precise gain, dc;
        double lead;  // in samples: how much earlier than assumed the pilot came
        double noise; // power
    };

    /// Prepares for this pilot at omega radians a sample.
    void aim(const Waveform& pilot, double omega);
    Result fit(const Waveform& x) const;

    /// The turned pilot less its mean, and its energy.
    const Waveform& shape() const { return shape_; }
    double energy() const { return energy_; }

    /// Newton's method on the correlation's power, from within a quarter turn over the pilot.
    double refine(const Waveform& pilot, const Waveform& x, double omega);

private:
    Waveform shape_, slope_, products_, levels_;
    Precise mean_;
    double energy_ = 0, slope_energy_ = 0;
};

Precise mean_of(const Waveform& x);

} // namespace oabf
