#include "signal/pilot_detector.hpp"

#include <cmath>

namespace oabf {

namespace {

/// The screen works in single precision, so the pilot's own scale is taken out for it.
Waveform at_unit_power(Waveform pilot) {
    double energy = 0;
    for (const Precise& p : pilot)
        energy += power(p);
    for (Precise& p : pilot)
        p *= std::sqrt(double(pilot.size()) / energy);
    return pilot;
}

} // namespace

PilotDetector::PilotDetector(std::size_t antennas, const DetectorDesign& design,
                             std::uint64_t start)
    : pilot_(design.pilot), samples_(pilot_.size()), beam_(pilot_.size()),
      block_(antennas, design.block_size),
      screen_(at_unit_power(pilot_), design.lags, design.block_size, design.screen_threshold,
              oversampling(design.colour)),
      test_(at_unit_power(pilot_), design.colour, antennas, design.max_omega,
            design.test_threshold),
      fits_(antennas), next_(start) {}

/// Fits every antenna, and leaves their maximum-ratio sum in `beam_`.
void PilotDetector::fit_antennas(const Streams& in, std::size_t start, double omega) {
    fit_.aim(pilot_, omega);
    std::fill(beam_.begin(), beam_.end(), Precise{});
    for (std::size_t a = 0; a < antennas(); ++a) {
        const Sample* x = in.at(a, start);
        for (std::size_t n = 0; n < samples_.size(); ++n)
            samples_[n] = x[n * in.stride];
        const PilotFit::Result& result = fits_[a] = fit_.fit(samples_);
        const double noise = result.noise + 1e-6 * power(result.gain);
        if (noise > 0 && std::isfinite(noise)) {
            const Precise weight = result.gain / noise;
            for (std::size_t n = 0; n < samples_.size(); ++n)
                beam_[n] += times_conj(samples_[n] - result.dc, weight);
        }
    }
}

void PilotDetector::report(const Streams& in, std::uint64_t first, Detections& found) {
    const std::size_t start = held_position_ - first;
    fit_antennas(in, start, held_->omega);
    const double omega = fit_.refine(pilot_, beam_, held_->omega);
    found.positions.push_back(held_position_);
    found.omegas.push_back(omega);
    for (const PilotFit::Result& result : fits_) {
        const bool finite = std::isfinite(power(result.gain));
        found.channels.push_back(finite ? Sample(result.gain) : Sample(NAN, NAN));
        found.noises.push_back(finite ? float(result.noise) : NAN);
    }
    held_.reset();
}

Detections PilotDetector::scan(const Streams& in, std::uint64_t first, bool ended) {
    const std::size_t length = pilot_.size(), hop = block_.size() - length;
    const std::size_t overlap = length - length / 8; // back-to-back pilots may come a little early
    const std::uint64_t end = first + in.length;
    Detections found;
    while (wanted() <= end || (ended && next_ + length <= end)) {
        const std::size_t count = std::min<std::uint64_t>(hop, end - length - next_ + 1);
        block_.load(in, next_ - first);
        for (const std::size_t offset : screen_.run(block_, count)) {
            if (held_ && next_ + offset >= held_position_ + overlap)
                report(in, first, found);
            if (const auto match = test_.run(block_, offset);
                match && (!held_ || match->score > held_->score))
                held_ = match, held_position_ = next_ + offset;
        }
        next_ += count;
        if (held_ && next_ >= held_position_ + overlap)
            report(in, first, found);
    }
    if (ended) {
        if (held_)
            report(in, first, found);
        next_ = std::max(next_, end);
    }
    return found;
}

} // namespace oabf
