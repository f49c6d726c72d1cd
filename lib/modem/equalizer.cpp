#include "modem/equalizer.hpp"

#include "complex_simd.hpp"
#include "estimation/pilot_test.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace oabf {
using namespace simd;

namespace {

constexpr double delay_steps = 32; // a sample; the fit's slope takes up what lies between them

/// Interpolates by a Hann-windowed sinc, which is ample for an oversampled pilot.
Waveform delayed_by(const Waveform& pilot, double delay) {
    constexpr long reach = 6;
    const long size = long(pilot.size()), whole = std::lround(delay);
    Waveform delayed(pilot.size());
    for (long shift = whole - reach + 1; shift < whole + reach; ++shift) {
        const double x = M_PI * (double(shift) - delay);
        const double tap = (x == 0 ? 1 : std::sin(x) / x) * (1 + std::cos(x / reach)) / 2;
        for (long n = std::max(0L, shift); n < std::min(size, size + shift); ++n)
            delayed[n] += pilot[n - shift] * tap;
    }
    return delayed;
}

} // namespace

Equalizer::Equalizer(Waveform pilot, Waveform main_lobe, std::size_t samples_per_symbol,
                     std::vector<float> pulses, std::size_t phases,
                     std::vector<Sample> constellation)
    : pilot_(std::move(pilot)), main_lobe_(std::move(main_lobe)), received_(pilot_.size()),
      sps_(samples_per_symbol), phases_(phases), pulse_size_(pulses.size() / phases),
      pitch_(round_up(pulse_size_, 4)), pulses_(2 * pitch_ * phases),
      carrier_(std::move(constellation)) {
    for (std::size_t k = 0; k < pulse_size_ * phases; ++k)
        std::fill_n(&pulses_[2 * (k / pulse_size_ * pitch_ + k % pulse_size_)], 2, pulses[k]);
    for (std::size_t n = 0; n < pilot_.size(); ++n)
        spread_ += power(pilot_[n]) * std::pow(double(n) - double(pilot_.size() - 1) / 2, 2);
    fit_.aim(pilot_, 0);
    const double lead = fit_.fit(delayed_by(pilot_, 1 / delay_steps)).lead;
    delay_per_lead_ = std::clamp(1 / delay_steps / lead, -1.0, -0.5);
}

/// At the nearest step. It is good until the next call.
const Waveform& Equalizer::pilot_at(double delay) {
    constexpr std::size_t most_samples = 1 << 17;
    const long step = std::lround(delay * delay_steps);
    if (step == 0)
        return pilot_;
    if (const auto known = delayed_.find(step); known != delayed_.end())
        return known->second;
    if (delayed_.size() * pilot_.size() > most_samples)
        delayed_.clear();
    return delayed_[step] = delayed_by(pilot_, double(step) / delay_steps);
}

/// Takes out DC, gain, frequency offset and leak, and leaves a pulse of zeros at both ends.
void Equalizer::normalise(const Sample* frame, std::size_t size, double omega,
                          const PilotFit::Result& fit, Precise leak) {
    constexpr std::size_t stretch = 64; // samples that a turn in single precision is good for
    clean_.resize(size + pulse_size_ + pitch_ + stretch);
    Sample* const to = &clean_[pulse_size_];
    const std::size_t whole = size / stretch * stretch; // the rest cannot be read where it lies
    std::copy(frame + whole, frame + size, to + whole);
    Sample turns[stretch];
    const Precise step = std::polar(1.0, -omega);
    Precise within = 1;
    for (Sample& each : turns)
        each = Sample(within), within = times(within, step);
    Precise turn = std::polar(1.0, omega * double(pilot_.size() - 1) / 2) / fit.gain;
    const f32x8 dc = splat(Sample(fit.dc)), leaked = splat(Sample(leak));
    for (std::size_t first = 0; first < size; first += stretch, turn = times(turn, within)) {
        const f32x8 common = splat(Sample(turn));
        const Sample* const from = (first < whole ? frame : to) + first;
        for (std::size_t n = 0; n < stretch; n += 4)
            store(to + first + n,
                  times(times(load(from + n) - dc, load(turns + n)), common) - leaked);
    }
    std::fill_n(clean_.data(), pulse_size_, Sample{});
    std::fill(to + size, clean_.data() + clean_.size(), Sample{});
}

/// The matched filter's output for `count` pulses, of which the first begins at `time`.
void Equalizer::filter(double time, std::size_t count, Sample* symbols) const {
    const std::size_t last = clean_.size() - pitch_, pitch = pitch_;
    const double place = std::clamp(time + double(pulse_size_), 0.0, double(last));
    const auto steps = std::size_t(place * double(phases_) + 0.5), first = steps / phases_;
    if (sps_ == 1) {
        std::copy_n(&clean_[std::min(first, clean_.size() - count)], count, symbols);
        return;
    }
    const float* const pulse = &pulses_[steps % phases_ * 2 * pitch];
    const auto at = [&](std::size_t n) { return &clean_[std::min(first + n * sps_, last)]; };
    for (std::size_t n = 0; n < count; n += 4) {
        const Sample* x[] = {at(n), at(n + 1), at(n + 2), at(n + 3)};
        f32x8 totals[4] = {};
        for (std::size_t k = 0; k < pitch; k += 4)
            for (std::size_t v = 0; v < 4; ++v)
                totals[v] += load(x[v] + k) * load(pulse + 2 * k);
        for (std::size_t v = 0; v < 4; ++v)
            symbols[n + v] = sum_pairs(totals[v]);
    }
}

Equalizer::Examined Equalizer::examine(const Sample* frame, double omega) {
    std::copy_n(frame, pilot_.size(), received_.begin());
    const double longest_step = double(sps_) / 4;
    double fitted_at = 0, delay = 0;
    PilotFit::Result fit;
    for (int steps = 0;; ++steps) {
        fit_.aim(pilot_at(fitted_at), omega);
        fit = fit_.fit(received_);
        if (sps_ == 1 || steps == 4 || !std::isfinite(fit.lead))
            break;
        delay = fitted_at + std::clamp(fit.lead * delay_per_lead_, -longest_step, longest_step);
        if (std::abs(delay - fitted_at) < 1 / delay_steps)
            break;
        fitted_at = std::round(delay * delay_steps) / delay_steps;
    }
    add_scaled(left_ = fit_.centred(), -fit.gain, fit_.shape());
    const double score = pilot_score(power(fit.gain) * fit_.energy(), left_, main_lobe_);
    const double variance = std::max(fit.noise / power(fit.gain), 1e-5) / (2 * spread_);
    if (!std::isfinite(score + variance))
        return {0, std::isfinite(delay) ? delay : 0, omega, 1};
    return {score * double(pilot_.size()), delay,
            fit_.refine(pilot_at(fitted_at), received_, omega), variance};
}

/// Returns the frequency to take out, which the earlier frames have a say in.
double Equalizer::begin_frame(double omega, double noise, double energy) {
    const auto sps = double(sps_);
    return carrier_.begin_frame(omega * sps, noise / (2 * spread_) * sps * sps,
                                noise / (2 * energy)) /
           sps;
}

void Equalizer::run(const Sample* frame, std::size_t size, double omega, double delay,
                    Sample* symbols, std::size_t count) {
    std::copy_n(frame, pilot_.size(), received_.begin());
    const Waveform* sent = &pilot_at(delay);
    fit_.aim(*sent, omega);
    PilotFit::Result fit = fit_.fit(received_);
    if (!(power(fit.gain) > 0 && std::isfinite(power(fit.gain)))) {
        std::fill_n(symbols, count, Sample{});
        return;
    }
    const Precise leak = leak_.update(fit_, fit, omega);
    if (leak != 0.0) {
        left_ = *sent, sent = &left_;
        for (Precise& sample : left_)
            sample += leak;
        omega = fit_.refine(left_, received_, omega);
        fit_.aim(left_, omega), fit = fit_.fit(received_);
    }
    const double noise = std::max(fit.noise / power(fit.gain), 1e-5);
    omega = begin_frame(omega, noise, fit_.energy());
    fit_.aim(*sent, omega);
    normalise(frame, size, omega, fit_.fit(received_), leak);
    follow(double(pilot_.size()) + delay, noise, symbols, count);
}

void Equalizer::run_cleaned(const Sample* frame, std::size_t size, double omega, double noise,
                            Sample* symbols, std::size_t count) {
    normalise(frame, size, begin_frame(omega, noise, energy_of(pilot_)) - omega, {1, 0, 0, noise});
    follow(double(pilot_.size()), noise, symbols, count);
}

/// Reads the symbols off clean_, from the pulse that begins at `time`, following phase and timing.
void Equalizer::follow(double time, double noise, Sample* symbols, std::size_t count) {
    const auto sps = double(sps_);
    double now = -(double(pilot_.size()) + double(pulse_size_)) / 2 / sps; // the pilot's centre
    Sample y[batch + 4], decisions[batch + 4];
    double drift = 0; // symbols a batch
    for (std::size_t first = 0; first < count; first += batch) {
        const std::size_t part = std::min(batch, count - first);
        filter(time, part, y);
        time += sps * double(part);
        const double centre = double(first) + double(part - 1) / 2;
        carrier_.advance(centre - now);
        now = centre;
        carrier_.correct(y, part, noise, decisions);
        std::copy_n(y, part, symbols + first);
        if (sps_ == 1)
            continue;
        // Mueller and Mueller's timing error, in a critically damped loop that learns the clock's
        // error.
        constexpr double timing_gain = 0.025, drift_gain = timing_gain * timing_gain / 2;
        std::fill_n(y + part, 4, Sample{}), std::fill_n(decisions + part, 4, Sample{});
        f32x8 earlies{}, weights{};
        for (std::size_t n = 1; n < part; n += 4) {
            earlies +=
                load(y + n) * load(decisions + n - 1) - load(y + n - 1) * load(decisions + n);
            weights += load(y + n) * load(y + n);
        }
        const double early = sum(earlies), weight = sum(weights);
        if (const double error = early / weight; std::abs(error) < 2)
            time += (timing_gain * error + (drift += drift_gain * error)) * sps;
    }
}

} // namespace oabf
