// One received frame in, its payload symbols out.
#pragma once

#include "signal/carrier_tracker.hpp"
#include "signal/pilot_fit.hpp"

namespace oabf {

class Equalizer {
public:
    /// `pulses` holds the matched filter at `phases` even steps of delay across one sample, each
    /// of the same odd length. One sample a symbol has the single tap 1.
    Equalizer(Waveform pilot, std::size_t samples_per_symbol, std::vector<float> pulses,
              std::size_t phases, std::vector<Sample> constellation);

    /// `frame` starts at the pilot. `omega` is the frequency offset found there, in radians a
    /// sample. Writes `count` symbols; samples past `size` count as zero.
    void run(const Sample* frame, std::size_t size, double omega, Sample* symbols,
             std::size_t count);

    std::size_t pilot_size() const { return pilot_.size(); }
    void forget() { carrier_.forget(); }

private:
    static constexpr std::size_t batch = 32; // symbols between corrections

    void delay_pilot(double delay);
    double find_delay(double omega);
    void normalise(const Sample* frame, std::size_t size, double omega,
                   const PilotFit::Result& fit);
    Sample symbol_at(double time) const;

    Waveform pilot_, delayed_, received_;
    std::size_t sps_, phases_, pulse_size_;
    std::vector<float> pulses_;
    double spread_ = 0; // the sum of |pilot|^2 (n - centre)^2
    PilotFit fit_;
    CarrierTracker carrier_;
    std::vector<Sample> clean_;
};

} // namespace oabf
