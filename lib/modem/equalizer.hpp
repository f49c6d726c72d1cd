// One received frame in, its payload symbols out.
#pragma once

#include "estimation/pilot_fit.hpp"
#include "modem/carrier_leak.hpp"
#include "modem/carrier_tracker.hpp"

#include <map>

namespace oabf {

class Equalizer {
public:
    struct Examined {
        double evidence;              // for a pilot; it averages 1 without one
        double delay;                 // in samples
        double omega, omega_variance; // the frequency offset that this pilot alone shows
    };

    /// `pulses` holds the matched filter at `phases` even steps of delay across one sample, each
    /// of the same odd length. One sample a symbol has the single tap 1.
    Equalizer(Waveform pilot, Waveform main_lobe, std::size_t samples_per_symbol,
              std::vector<float> pulses, std::size_t phases, std::vector<Sample> constellation);

    /// `frame` starts at the pilot. `omega` is about its frequency offset, in radians a sample.
    Examined examine(const Sample* frame, double omega);

    /// Writes `count` symbols; samples past `size` count as zero.
    void run(const Sample* frame, std::size_t size, double omega, double delay, Sample* symbols,
             std::size_t count);
    /// The same for a frame that is already free of DC, gain, delay and the offset `omega`.
    void run_cleaned(const Sample* frame, std::size_t size, double omega, double noise,
                     Sample* symbols, std::size_t count);

    std::size_t pilot_size() const { return pilot_.size(); }
    void forget() { carrier_.forget(), leak_ = {}; }

private:
    static constexpr std::size_t batch = 32; // symbols between corrections

    const Waveform& pilot_at(double delay);
    void normalise(const Sample* frame, std::size_t size, double omega, const PilotFit::Result& fit,
                   Precise leak = 0);
    double begin_frame(double omega, double noise, double energy);
    void follow(double time, double noise, Sample* symbols, std::size_t count);
    void filter(double time, std::size_t count, Sample* symbols) const;

    Waveform pilot_, main_lobe_, received_, left_;
    std::map<long, Waveform> delayed_; // the pilot, at each step of delay that has been needed
    std::size_t sps_, phases_, pulse_size_;
    std::size_t pitch_;         // a pulse's samples, padded to whole vectors
    std::vector<float> pulses_; // each tap twice, for the real and the imaginary part
    double spread_ = 0;         // the sum of |pilot|^2 (n - centre)^2
    double delay_per_lead_;     // near -1; the fit's slope is a difference, and so too shallow
    PilotFit fit_;
    CarrierTracker carrier_;
    CarrierLeak leak_;
    std::vector<Sample> clean_;
};

} // namespace oabf
