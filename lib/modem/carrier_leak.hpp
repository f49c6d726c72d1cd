// A transmitter's mixer adds a constant to all that it sends. That arrives as a tone at the
// frequency offset, apart from the receiver's own DC, and in a fixed ratio to the signal.
#pragma once

#include "estimation/pilot_fit.hpp"

namespace oabf {

class CarrierLeak {
public:
    /// Learns from a pilot that `fit` has just been fitted to, at `omega`, with that result.
    /// Returns the constant, at the pilot's scale; or 0, unless it stands clear of chance.
    Precise update(const PilotFit& fit, const PilotFit::Result& result, double omega) {
        constexpr double memory = 0.95, surprise = 20, over_all = 12, in_each = 4, strongest = 0.15;
        if (++frames_ > 8 && frames_ % 4 != 0)
            return leak_;
        fill_tone(tone_, fit.shape().size(), omega), centre(tone_);
        add_scaled(tone_, -inner(tone_, fit.shape()) / fit.energy(), fit.shape());
        const double energy = energy_of(tone_);
        const double weight = energy / std::max(result.noise / power(result.gain), 1e-5);
        const Precise seen = inner(fit.centred(), tone_) / (energy * result.gain);
        if (!(energy > 1e-6 && std::isfinite(weight * power(seen))))
            return leak_;
        if (weight_ > 0 && power(seen - sum_ / weight_) * weight > surprise) // another transmitter
            sum_ = weight_ = count_ = 0;
        sum_ = memory * sum_ + weight * seen;
        weight_ = memory * weight_ + weight, count_ = memory * count_ + 1;
        // An echo leaves the same error in every pilot, so many frames are no proof by themselves.
        const double evidence = power(sum_) / weight_;
        const bool is_clear = evidence > std::max(over_all, in_each * count_);
        // Near an offset of 0 the tone is all but DC, and such an error passes for a huge leak.
        return leak_ = is_clear && power(sum_ / weight_) < strongest ? sum_ / weight_ : 0;
    }

private:
    Waveform tone_;
    Precise sum_, leak_;
    double weight_ = 0, count_ = 0;
    std::size_t frames_ = 0;
};

} // namespace oabf
