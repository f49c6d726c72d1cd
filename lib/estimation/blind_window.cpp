#include "estimation/blind_window.hpp"

#include "complex_simd.hpp"
#include "estimation/skew.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

namespace {

constexpr std::size_t step = 16;     // samples, to which rows are padded
constexpr std::size_t stretch = 256; // samples that are summed in single precision
constexpr std::size_t shortest_for_skew = 256;
// A second signal in what is left must not pass for noise so narrow that nothing can be told.
constexpr double most_oversampling = 32, fewest_independent = 64;

/// Adds the sums of a conj(b) for `Count` rows a, which lie `pitch` apart.
template <std::size_t Count>
void add_products(const Sample* a, std::size_t pitch, const Sample* b, std::size_t size,
                  Precise* sums) {
    InnerProduct<f32x8> totals[Count];
    for (std::size_t k = 0; k < Count; ++k)
        totals[k] = InnerProduct<f32x8>::of(load(a + k * pitch), load(b));
    for (std::size_t n = 4; n < size; n += 4)
        for (std::size_t k = 0; k < Count; ++k)
            totals[k].add(load(a + k * pitch + n), load(b + n));
    for (std::size_t k = 0; k < Count; ++k)
        sums[k] += sum_pairs(totals[k].lanes());
}

/// Takes out the mean, and brings the samples near 1. Returns what it divided them by: 0 if all
/// are alike, and NaN if one is not finite.
double centre_and_scale(const Sample* from, std::size_t count, Sample* to) {
    const std::size_t whole = count / 8 * 8;
    const f32x8 origin = splat(from[0]); // summing differences keeps a large DC from drowning them
    f32x8 totals[2] = {}, sizes[2] = {};
    for (std::size_t n = 0; n < whole; n += 8)
        for (std::size_t v = 0; v < 2; ++v) {
            const f32x8 x = load(from + n + 4 * v) - origin;
            totals[v] += x, sizes[v] += simd::abs(x);
        }
    Sample total = sum_pairs(totals[0] + totals[1]);
    float size = sum(sizes[0] + sizes[1]);
    for (std::size_t n = whole; n < count; ++n)
        total += from[n] - from[0], size += std::abs(from[n] - from[0]);
    if (!(size > 1e-36f * float(count) && std::isfinite(size)))
        return std::isfinite(size) ? 0 : NAN;
    const Sample mean = from[0] + total / float(count);
    const float scale = std::ldexp(1.0f, -std::ilogb(size / float(count)));
    const f32x8 means = splat(mean);
    for (std::size_t n = 0; n < whole; n += 4)
        store(to + n, (load(from + n) - means) * scale);
    for (std::size_t n = whole; n < count; ++n)
        to[n] = (from[n] - mean) * scale;
    std::fill(to + count, to + round_up(count, step), Sample{});
    return 1.0 / scale;
}

} // namespace

BlindWindow::BlindWindow(std::size_t window, std::vector<double> bars)
    : window_(window), pitch_(round_up(window, step) + 8), bars_(std::move(bars)),
      rows_(antennas() * pitch_), left_(pitch_ + step), spectrum_(window),
      fft_(window, FFTW_FORWARD) {}

void BlindWindow::load(const Streams& in, std::size_t start, std::size_t count, Sample* h) {
    const bool interleaved = in.stride > 1;
    if (interleaved)
        copy_streams(in, start, Streams::of_rows(row(0), in.count(), count, pitch_), 0, count);
    live_.clear(), units_.clear();
    for (std::size_t a = 0; a < in.count(); ++a) {
        const double unit =
            centre_and_scale(interleaved ? row(a) : in.at(a, start), count, row(live_.size()));
        h[a] = std::isnan(unit) ? Sample(NAN, NAN) : 0;
        if (unit > 0)
            live_.push_back(a), units_.push_back(unit);
    }
}

void BlindWindow::sum_products(std::size_t count) {
    constexpr decltype(&add_products<1>) adders[] = {add_products<1>, add_products<2>,
                                                     add_products<3>, add_products<4>};
    const std::size_t size = covariance_.size = live_.size(), padded = round_up(count, step);
    Waveform& r = covariance_.entries;
    r.assign(size * size, 0);
    for (std::size_t first = 0; first < padded; first += stretch)
        for (std::size_t a = 0; a < size; a += 4)
            for (std::size_t b = 0; b < std::min(size, a + 4); ++b) {
                const std::size_t from = std::max(a, b), rows = std::min(size, a + 4) - from;
                adders[rows - 1](row(from) + first, pitch_, row(b) + first,
                                 std::min(stretch, padded - first), &r[b * size + from]);
            }
    for (std::size_t b = 0; b < size; ++b)
        for (std::size_t a = b; a < size; ++a) {
            r[a * size + b] = r[b * size + a] * (units_[a] * units_[b] / double(count));
            r[b * size + a] = std::conj(r[a * size + b]);
        }
}

/// How many samples of filtered noise are worth one that is independent.
double BlindWindow::oversampling(const CommonSignal& fit, std::size_t count) {
    double snr = 0, least = INFINITY;
    std::size_t weakest = 0;
    for (std::size_t a = 0; a < live_.size(); ++a) {
        const double own = power(fit.h[a]) / fit.noise[a];
        snr += own, weakest = own < least ? a : weakest, least = std::min(least, own);
    }
    const auto take_signal_out = [&](std::size_t size) {
        std::copy_n(row(weakest), size, left_.begin());
        std::fill(left_.begin() + std::ptrdiff_t(size), left_.begin() + std::ptrdiff_t(size + step),
                  Sample{});
        for (std::size_t a = 0; a < live_.size(); ++a) {
            const f32x8 share = splat(Sample(times_conj(fit.h[weakest], fit.h[a]) *
                                             (units_[a] / units_[weakest] / snr / fit.noise[a])));
            Sample *const to = left_.data(), *const from = row(a);
            for (std::size_t n = 0; n < size; n += 4)
                store(to + n, simd::load(to + n) - times(simd::load(from + n), share));
        }
    };
    // Most noise is white, which a few lags of a few samples show at a fraction of the cost.
    const std::size_t padded = round_up(count, step), few = std::min<std::size_t>(padded, 512);
    take_signal_out(few);
    Precise lags[4];
    add_products<4>(left_.data(), 1, left_.data(), few, lags);
    if (!(power(lags[1]) + power(lags[2]) + power(lags[3]) > 0.03 * power(lags[0])))
        return 1;
    take_signal_out(padded);
    std::fill(left_.begin() + std::ptrdiff_t(count), left_.end(), Sample{});
    fft_.run(left_.data(), spectrum_.data());
    double total = 0, squares = 0;
    for (const Sample bin : spectrum_)
        total += power(bin), squares += double(power(bin)) * power(bin);
    // In white noise a bin's mean square is twice its squared mean.
    return std::clamp(squares * double(window_) / (total * total) / 2, 1.0, most_oversampling);
}

/// Whether what the beam leaves of some antenna follows the beam's slope, as a delay makes it.
bool BlindWindow::shows_skew(const CommonSignal& fit, std::size_t count) {
    constexpr double by_chance = 16; // times the share of a power that any one regressor explains
    const std::size_t few = std::min<std::size_t>(count, 512) / step * step - step;
    Sample *const beam = left_.data(), *const slope = spectrum_.data();
    std::fill_n(beam, few + step, Sample{});
    for (std::size_t a = 0; a < live_.size(); ++a) {
        const double noise = std::max(fit.noise[a], 0.01 * covariance_.power(a));
        const f32x8 weight = splat(Sample(std::conj(fit.h[a]) * (units_[a] / noise)));
        for (std::size_t n = 0; n < few + step; n += 4)
            store(beam + n, simd::load(beam + n) + times(simd::load(row(a) + n), weight));
    }
    for (std::size_t n = 0; n < few; n += 4)
        store(slope + n, simd::load(beam + n + 2) - simd::load(beam + n));
    const auto product = [&](const Sample* a, const Sample* b) {
        Precise total;
        return add_products<1>(a, 0, b, few, &total), total;
    };
    const double energy = product(beam + 1, beam + 1).real();
    const Precise along = product(beam + 1, slope) / energy;
    const double slope_energy = product(slope, slope).real() - power(along) * energy;
    for (std::size_t a = 0; a < live_.size(); ++a) {
        const Sample* const x = row(a) + 1;
        const Precise by_beam = product(x, beam + 1), by_slope = product(x, slope);
        const double all = product(x, x).real(), left = all - power(by_beam) / energy;
        const double explained = power(by_slope - times(by_beam, along)) / slope_energy;
        if (explained > by_chance * left / double(few) + 1e-5 * all)
            return true;
    }
    return false;
}

/// The noise is that of the antennas in step, and the channel that of the antennas as they are.
CommonSignal BlindWindow::fit_in_step(const CommonSignal& fit, std::size_t count, double bar) {
    const Covariance skewed = covariance_;
    const auto share = [&](std::size_t a) { return power(fit.h[a]) / skewed.power(a); };
    std::size_t clearest = 0;
    double energy = 0;
    for (std::size_t a = 0; a < live_.size(); ++a) {
        std::fill(row(a) + count, row(a) + pitch_, Sample{});
        energy = taper(row(a), count);
        fft_.run(row(a), spectrum_.data());
        std::copy_n(spectrum_.data(), window_, row(a));
        clearest = share(a) > share(clearest) ? a : clearest;
    }
    for (std::size_t a = 0; a < live_.size(); ++a)
        if (a != clearest)
            bring_into_step(row(a), row(clearest), window_);
    sum_products(window_);
    for (Precise& entry : covariance_.entries)
        entry /= energy;
    CommonSignal in_step = fit_common_signal(covariance_, bar);
    in_step.h = signal_beside(skewed, in_step.noise);
    return in_step;
}

bool BlindWindow::estimate(const Streams& in, std::size_t start, std::size_t count, Sample* h,
                           float* noise, float* error) {
    load(in, start, count, h);
    if (live_.empty())
        return false;
    sum_products(count);
    const auto samples = double(count), bar = bars_[live_.size()];
    if (!shows_signal(covariance_, samples))
        return false;
    CommonSignal fit = fit_common_signal(covariance_, bar / samples);
    const double independent =
        std::max(samples / oversampling(fit, count), std::min(samples, fewest_independent));
    if (independent < samples / 1.5) {
        if (!shows_signal(covariance_, independent))
            return false;
        fit = fit_common_signal(covariance_, bar / independent);
    }
    if (live_.size() > 1 && count >= shortest_for_skew && shows_skew(fit, count))
        fit = fit_in_step(fit, count, bar / independent);
    double snr = 0;
    for (std::size_t k = 0; k < live_.size(); ++k)
        snr += power(fit.h[k]) / fit.noise[k];
    for (std::size_t a = 0; a < antennas(); ++a)
        noise[a] = error[a] = h[a].real();
    for (std::size_t k = 0; k < live_.size(); ++k) {
        h[live_[k]] = Sample(fit.h[k]), noise[live_[k]] = float(std::min(fit.noise[k], 1e38));
        error[live_[k]] = float(std::min(fit.noise[k] * (1 + 1 / snr) / independent, 1e38));
    }
    return true;
}

/// The common phase is free. It follows the last estimate's, or starts at the strongest antenna's.
void BlindEstimator::keep_phase(Sample* h) {
    Precise reference, strongest;
    for (std::size_t a = 0; a < antennas(); ++a)
        if (const Precise gain = h[a]; std::isfinite(gain.real())) {
            reference += last_.empty() ? 0 : times_conj(gain, Precise(last_[a]));
            strongest = power(gain) > power(strongest) ? gain : strongest;
        }
    const Precise turn = std::polar(1.0, -std::arg(reference != 0.0 ? reference : strongest));
    last_.assign(antennas(), 0);
    for (std::size_t a = 0; a < antennas(); ++a)
        if (std::isfinite(h[a].real()))
            last_[a] = h[a] = Sample(times(Precise(h[a]), turn));
}

std::vector<std::uint8_t> BlindEstimator::estimate(const Streams& in,
                                                   const std::vector<Span>& spans, Sample* h,
                                                   float* noise, float* error,
                                                   const HelperThread::Task& other_work) {
    constexpr std::size_t values_for_a_thread = 1 << 16;
    const std::size_t size = antennas();
    std::vector<std::uint8_t> found(spans.size());
    const bool helped = spans.size() > 1 && spans.size() * window() * size >= values_for_a_thread;
    if (helped && !helpers_)
        helpers_.emplace(window(), bars_);
    helper_.share(spans.size(), helped, other_work, [&](bool is_helper, std::size_t k) {
        BlindWindow& worker = is_helper ? *helpers_ : own_;
        found[k] = worker.estimate(in, spans[k].start, spans[k].count, h + k * size,
                                   noise + k * size, error + k * size);
    });
    for (std::size_t k = 0; k < spans.size(); ++k) {
        if (spans[k].follows_break)
            last_.clear();
        if (found[k])
            keep_phase(h + k * size);
    }
    return found;
}

} // namespace oabf
