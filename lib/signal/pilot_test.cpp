#include "signal/pilot_test.hpp"

#include "simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

double oversampling(const Waveform& colour) {
    double samples = 1;
    for (const Precise& correlation : colour)
        samples += 2 * power(correlation);
    return samples;
}

PilotTest::PilotTest(Waveform pilot, Waveform colour, std::size_t antennas, double max_omega,
                     double threshold)
    : pilot_(std::move(pilot)), colour_(std::move(colour)), beam_(pilot_.size()),
      padded_(round_up(pilot_.size(), segment)),
      // Bins at most half a turn apart over the pilot lose under 1 dB between them.
      bins_(round_up(std::size_t(2 * max_omega * double(pilot_.size()) / M_PI) + 1, 8)),
      threshold_(threshold), pilot_re_(padded_), pilot_im_(padded_), window_(padded_),
      segment_sums_(2 * padded_ / segment), sums_re_(antennas * bins_), sums_im_(antennas * bins_),
      weights_(antennas), totals_(bins_), beam_re_(padded_ + colour_.size()),
      beam_im_(beam_re_.size()) {
    for (std::size_t n = 0; n < pilot_.size(); ++n) {
        pilot_re_[n] = float(pilot_[n].real()), pilot_im_[n] = float(pilot_[n].imag());
        window_[n] = 1, pilot_energy_ += power(pilot_[n]);
    }
    for (std::size_t bin = 0; bin < bins_; ++bin)
        omegas_.push_back(max_omega * (double(2 * bin + 1) / double(bins_) - 1));
    for (std::size_t n = 0; n < padded_; n += segment)
        for (const double omega : omegas_) {
            turn_re_.push_back(float(std::cos(omega * double(n))));
            turn_im_.push_back(float(-std::sin(omega * double(n))));
        }
}

/// One antenna's correlation in every frequency bin, added to the totals in its own scale.
void PilotTest::correlate(const LevelledBlock& block, std::size_t antenna, std::size_t position) {
    const float *xs = block.real(antenna) + position, *ys = block.imag(antenna) + position;
    const float *ps = pilot_re_.data(), *qs = pilot_im_.data(), *window = window_.data();
    float* const sums = segment_sums_.data();
    const std::size_t segments = padded_ / segment, bins = bins_;
    f32x8 energy{};
    for (std::size_t s = 0; s < segments; ++s) {
        f32x8 re{}, im{};
        for (std::size_t n = s * segment; n < (s + 1) * segment; n += 8) {
            const f32x8 x = load(xs + n), y = load(ys + n), p = load(ps + n), q = load(qs + n);
            re += x * p + y * q, im += y * p - x * q;
            energy += (x * x + y * y) * load(window + n);
        }
        sums[2 * s] = sum(re), sums[2 * s + 1] = sum(im);
    }
    const float weight = weights_[antenna] = 1 / (sum(energy) + 1e-20f);
    for (std::size_t bin = 0; bin < bins; bin += 8) {
        f32x8 re{}, im{};
        for (std::size_t s = 0; s < segments; ++s) {
            const f32x8 c = load(&turn_re_[s * bins + bin]), d = load(&turn_im_[s * bins + bin]);
            re += c * sums[2 * s] - d * sums[2 * s + 1],
                im += c * sums[2 * s + 1] + d * sums[2 * s];
        }
        store(&sums_re_[antenna * bins + bin], re), store(&sums_im_[antenna * bins + bin], im);
        store(&totals_[bin], load(&totals_[bin]) + (re * re + im * im) * weight);
    }
}

/// Forms the beam for one bin, and returns its energy within the pilot's band.
double PilotTest::steer(const LevelledBlock& block, std::size_t position, std::size_t bin) {
    float *const beam_re = beam_re_.data(), *const beam_im = beam_im_.data();
    const std::size_t padded = padded_;
    for (std::size_t a = 0; a < block.antennas(); ++a) {
        const float c = sums_re_[a * bins_ + bin] * weights_[a];
        const float d = sums_im_[a * bins_ + bin] * weights_[a];
        const float *xs = block.real(a) + position, *ys = block.imag(a) + position;
        for (std::size_t n = 0; n < padded; n += 8) {
            const f32x8 x = load(xs + n), y = load(ys + n);
            store(beam_re + n, (a ? load(beam_re + n) : f32x8{}) + (x * c + y * d));
            store(beam_im + n, (a ? load(beam_im + n) : f32x8{}) + (y * c - x * d));
        }
    }
    std::fill(beam_re + pilot_.size(), beam_re + padded, 0.0f);
    std::fill(beam_im + pilot_.size(), beam_im + padded, 0.0f);
    double in_band = 0;
    for (std::size_t lag = 0; lag <= colour_.size(); ++lag) {
        f32x8 re{}, im{};
        for (std::size_t n = 0; n < padded; n += 8) {
            const f32x8 x0 = load(beam_re + n), y0 = load(beam_im + n);
            const f32x8 x1 = load(beam_re + n + lag), y1 = load(beam_im + n + lag);
            re += x1 * x0 + y1 * y0, im += y1 * x0 - x1 * y0;
        }
        in_band += lag ? 2 * times_conj({sum(re), sum(im)}, colour_[lag - 1]).real() : sum(re);
    }
    return in_band;
}

PilotTest::Match PilotTest::refine(double omega) {
    const std::size_t size = pilot_.size();
    for (std::size_t n = 0; n < size; ++n)
        beam_[n] = {beam_re_[n], beam_im_[n]};
    omega = fit_.refine(pilot_, beam_, omega);
    fit_.aim(pilot_, omega);
    const Precise gain = fit_.fit(beam_).gain, mean = mean_of(beam_);
    double left = 0;
    for (std::size_t n = 0; n < size; ++n)
        left += power(beam_[n] -= mean + times(gain, fit_.shape()[n]));
    // Only what is left within the pilot's band can pass for the pilot.
    double in_band = left;
    for (std::size_t lag = 1; lag <= colour_.size(); ++lag) {
        Precise correlation;
        for (std::size_t n = lag; n < size; ++n)
            correlation += times_conj(beam_[n], beam_[n - lag]);
        in_band += 2 * times_conj(correlation, colour_[lag - 1]).real();
    }
    const double signal = power(gain) * fit_.energy();
    return {signal / (std::max(in_band, left / 2) + 1e-12 * signal), omega};
}

std::optional<PilotTest::Match> PilotTest::run(const LevelledBlock& block, std::size_t position) {
    std::fill(totals_.begin(), totals_.end(), 0.0f);
    for (std::size_t a = 0; a < block.antennas(); ++a)
        correlate(block, a, position);
    const auto bin =
        std::size_t(std::max_element(totals_.begin(), totals_.end()) - totals_.begin());

    // The beam's correlation is the total itself. Bins and segments cost it 1.5 dB at most.
    constexpr double coarse_loss = 0.7;
    const double signal = double(totals_[bin]) * totals_[bin] / pilot_energy_;
    const double share = threshold_ / (1 + threshold_ * oversampling(colour_));
    if (!(signal > coarse_loss * share * steer(block, position, bin)))
        return std::nullopt;
    const Match match = refine(omegas_[bin]);
    return match.score > threshold_ ? std::optional(match) : std::nullopt;
}

} // namespace oabf
