// Least squares on one pilot: frequency, gain, DC offset, timing and noise.
#pragma once

#include "streams/waveform.hpp"

namespace oabf {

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
    Result fit(const Waveform& x);

    /// The turned pilot less its mean, and its energy.
    const Waveform& shape() const { return shape_; }
    double energy() const { return energy_; }
    /// The samples last given to `fit` or `refine`, less their mean.
    const Waveform& centred() const { return centred_; }

    /// What that fit left unexplained.
    void residual(Waveform& out) const;

    /// Newton's method on the correlation's power, from anywhere on its main lobe.
    double refine(const Waveform& pilot, const Waveform& x, double omega);

private:
    Waveform tone_, shape_, slope_, centred_, groups_;
    Precise mean_, gain_, tilt_;
    double energy_ = 0, slope_energy_ = 0;
};

} // namespace oabf
