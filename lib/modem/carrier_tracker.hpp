// A Kalman filter on carrier phase and frequency, fed by soft decisions. Time is in symbols.
#pragma once

#include "streams/streams.hpp"

namespace oabf {

class CarrierTracker {
public:
    /// With no `constellation` the pilots alone set the frequency.
    explicit CarrierTracker(std::vector<Sample> constellation);

    /// Oscillators change little from frame to frame, so each pilot's frequency is weighed
    /// against the earlier ones; one that disagrees replaces them. Returns the frequency to
    /// take out of the frame.
    double begin_frame(double omega, double omega_variance, double phase_variance);
    void forget() { removed_variance_ = -1; }

    /// Moves on by `symbols`.
    void advance(double symbols);

    /// Turns back, in place, symbols centred on the present time, and learns from them.
    /// Writes the expected value of each to `decisions`. Both need room for whole vectors of 4.
    void correct(Sample* symbols, std::size_t count, double noise, Sample* decisions);

private:
    std::vector<Sample> points_;
    float side_; // where the points are plain QPSK, which is quicker to decide; else zero
    double point_power_ = 0;
    double removed_ = 0, removed_variance_ = -1; // the frequency that the pilots tell
    double omega_ = 0, phase_ = 0;
    double omega_variance_ = 0, phase_variance_ = 0, covariance_ = 0;
};

} // namespace oabf
