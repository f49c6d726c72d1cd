#include "estimation/pilot_test.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

double oversampling(const Waveform& main_lobe) {
    double samples = 1;
    for (const Precise& correlation : main_lobe)
        samples += 2 * power(correlation);
    return samples;
}

double pilot_score(double signal, const Waveform& left, const Waveform& main_lobe) {
    const double energy = energy_of(left);
    double in_band = energy;
    for (std::size_t lag = 1; lag <= main_lobe.size(); ++lag)
        in_band += 2 * times_conj(inner(left, left, lag), main_lobe[lag - 1]).real();
    return signal / (std::max(in_band, energy / 2) + 1e-12 * signal);
}

PilotTest::PilotTest(Waveform pilot, Waveform main_lobe, std::size_t antennas, double max_omega,
                     double threshold)
    : pilot_(std::move(pilot)), main_lobe_(std::move(main_lobe)), beam_(pilot_.size()),
      padded_(round_up(pilot_.size(), segment)),
      // Bins at most half a turn apart over the pilot lose under 1 dB between them.
      bins_(round_up(std::size_t(2 * max_omega * double(pilot_.size()) / M_PI) + 1, 8)),
      threshold_(threshold), least_share_(threshold / (1 + threshold * oversampling(main_lobe_))),
      pilot_energy_(energy_of(pilot_)), coarse_pilot_(padded_),
      coarse_beam_(padded_ + main_lobe_.size()), window_(segment), segment_sums_(padded_ / segment),
      sums_(antennas * bins_), totals_(bins_), weights_(antennas) {
    std::copy(pilot_.begin(), pilot_.end(), coarse_pilot_.begin());
    std::fill_n(window_.begin(), segment - (padded_ - pilot_.size()), Sample(1, 1));
    for (std::size_t bin = 0; bin < bins_; ++bin)
        omegas_.push_back(max_omega * (double(2 * bin + 1) / double(bins_) - 1));
    for (std::size_t n = 0; n < padded_; n += segment)
        for (const double omega : omegas_)
            turns_.emplace_back(std::polar(1.0, omega * double(n)));
}

/// One antenna's correlation in every frequency bin, added to the totals in its own scale.
void PilotTest::correlate(const LevelledBlock& block, std::size_t antenna, std::size_t position) {
    const Sample *x = block.row(antenna) + position, *pilot = coarse_pilot_.data();
    Sample* const segment_sums = segment_sums_.data();
    const std::size_t segments = segment_sums_.size(), bins = bins_;
    f32x8 energy{};
    for (std::size_t s = 0; s < segments; ++s, x += segment, pilot += segment) {
        InnerProduct<f32x8> total;
        f32x8 squares{};
        for (std::size_t n = 0; n < segment; n += 4) {
            const f32x8 v = load(x + n);
            total.add(v, load(pilot + n));
            squares += s + 1 < segments ? v * v : v * v * load(&window_[n]);
        }
        segment_sums[s] = sum_pairs(total.lanes()), energy += squares;
    }
    const float weight = weights_[antenna] = 1 / (sum(energy) + 1e-20f);
    for (std::size_t bin = 0; bin < bins; bin += 4) {
        InnerProduct<f32x8> total;
        for (std::size_t s = 0; s < segments; ++s)
            total.add(splat(segment_sums[s]), load(&turns_[s * bins + bin]));
        const f32x8 sums = total.lanes();
        store(&sums_[antenna * bins + bin], sums);
        store(&totals_[bin], load(&totals_[bin]) + sums * sums * weight);
    }
}

/// Forms the beam for one bin, and returns its energy within the pilot's band.
double PilotTest::steer(const LevelledBlock& block, std::size_t position, std::size_t bin) {
    Sample* const beam = coarse_beam_.data();
    const std::size_t padded = padded_;
    for (std::size_t a = 0; a < block.antennas(); ++a) {
        const f32x8 weight = splat(sums_[a * bins_ + bin]) * weights_[a];
        const Sample* x = block.row(a) + position;
        for (std::size_t first = 0; first < padded; first += segment)
            for (std::size_t n = first; n < first + segment; n += 4) {
                const f32x8 term = times_conj(load(x + n), weight);
                store(beam + n, a ? load(beam + n) + term : term);
            }
    }
    std::fill(beam + pilot_.size(), beam + padded, Sample{});
    double in_band = energy_in(beam, padded);
    for (std::size_t lag = 1; lag <= main_lobe_.size(); ++lag) {
        InnerProduct<f32x8> totals[2];
        for (std::size_t n = 0; n < padded; n += 8)
            for (std::size_t v = 0; v < 2; ++v)
                totals[v].add(load(beam + n + 4 * v + lag), load(beam + n + 4 * v));
        const Precise total = sum_pairs(totals[0].lanes() + totals[1].lanes());
        in_band += 2 * times_conj(total, main_lobe_[lag - 1]).real();
    }
    return in_band;
}

PilotTest::Match PilotTest::refine(double omega) {
    std::copy_n(coarse_beam_.begin(), beam_.size(), beam_.begin());
    omega = fit_.refine(pilot_, beam_, omega);
    fit_.aim(pilot_, omega);
    const Precise gain = fit_.fit(beam_).gain;
    beam_ = fit_.centred();
    add_scaled(beam_, -gain, fit_.shape());
    return {pilot_score(power(gain) * fit_.energy(), beam_, main_lobe_), omega};
}

float PilotTest::strength(const LevelledBlock& block, std::size_t position) {
    std::fill(totals_.begin(), totals_.end(), Sample{});
    for (std::size_t a = 0; a < block.antennas(); ++a)
        correlate(block, a, position);
    position_ = position, bin_ = 0, strength_ = 0;
    for (std::size_t b = 0; b < bins_; ++b)
        if (const float here = totals_[b].real() + totals_[b].imag(); here > strength_)
            strength_ = here, bin_ = b;
    return strength_;
}

std::optional<PilotTest::Match> PilotTest::finish(const LevelledBlock& block) {
    // The beam's correlation is the strength itself. Bins and segments cost it 1.5 dB at most.
    constexpr double coarse_loss = 0.7;
    const double signal = double(strength_) * strength_ / pilot_energy_;
    if (!(signal > coarse_loss * least_share_ * steer(block, position_, bin_)))
        return std::nullopt;
    const Match match = refine(omegas_[bin_]);
    return match.score > threshold_ ? std::optional(match) : std::nullopt;
}

} // namespace oabf
