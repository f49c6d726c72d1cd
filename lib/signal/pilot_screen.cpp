#include "signal/pilot_screen.hpp"

#include "simd.hpp"

#include <cmath>

namespace oabf {
using namespace simd;

PilotScreen::PilotScreen(const Waveform& pilot, std::vector<std::size_t> lags,
                         std::size_t block_size, double threshold, double oversampling)
    : lags_(std::move(lags)), size_(block_size), threshold_(float(threshold)),
      widest_(float(1.5 * oversampling)), forward_(size_, FFTW_FORWARD),
      backward_(size_, FFTW_BACKWARD), products_(Fft::allocate(lags_.size() * size_)) {
    double energy = 0;
    for (const std::size_t lag : lags_) {
        Waveform expected(pilot.size() - lag);
        for (std::size_t n = 0; n < expected.size(); ++n)
            expected[n] = times_conj(pilot[n + lag], pilot[n]);
        const Precise mean = mean_of(expected); // any oversampled signal shares the mean
        std::fill_n(forward_.in(), size_, Sample{});
        for (std::size_t n = 0; n < expected.size(); ++n)
            forward_.in()[n] = Sample(expected[n] - mean), energy += power(expected[n] - mean);
        forward_.run();
        templates_.insert(templates_.end(), forward_.out(), forward_.out() + size_);
    }
    for (Sample& bin : templates_)
        bin *= float(std::sqrt(2 / energy) / double(size_));
    passed_.reserve(size_);
}

// Every 16 products are brought to unit power, so that a strong burst does not hide a weak one.
void PilotScreen::multiply(const LevelledBlock& block) {
    constexpr std::size_t span = 16, most_lags = 16;
    const std::size_t lag_count = lags_.size(), antennas = block.antennas();
    for (std::size_t n = 0; n < size_; n += span) {
        f32x8 re[most_lags][2], im[most_lags][2], energy{};
        for (std::size_t k = 0; k < lag_count; ++k) {
            f32x8 total_re[2] = {}, total_im[2] = {};
            for (std::size_t a = 0; a < antennas; ++a)
                for (std::size_t half = 0; half < 2; ++half) {
                    const float *x = block.real(a) + n + 8 * half,
                                *y = block.imag(a) + n + 8 * half;
                    const f32x8 x0 = load(x), y0 = load(y);
                    const f32x8 x1 = load(x + lags_[k]), y1 = load(y + lags_[k]);
                    total_re[half] += x1 * x0 + y1 * y0, total_im[half] += y1 * x0 - x1 * y0;
                }
            for (std::size_t half = 0; half < 2; ++half) {
                re[k][half] = total_re[half], im[k][half] = total_im[half];
                energy += total_re[half] * total_re[half] + total_im[half] * total_im[half];
            }
        }
        const float scale = std::sqrt(float(span * lag_count) / (sum(energy) + 1e-30f));
        for (std::size_t k = 0; k < lag_count; ++k)
            for (std::size_t half = 0; half < 2; ++half)
                store_pairs(reinterpret_cast<float*>(products(k) + n + 8 * half),
                            re[k][half] * scale, im[k][half] * scale);
    }
}

void PilotScreen::correlate() {
    Sample* const total = backward_.in();
    for (std::size_t k = 0; k < lags_.size(); ++k) {
        forward_.run(products(k));
        const Sample *spectrum = forward_.out(), *expected = &templates_[k * size_];
        for (std::size_t i = 0, size = size_; i < size; i += 4) {
            const auto x = load_as<f32x8>(spectrum + i), t = load_as<f32x8>(expected + i);
            const f32x8 t_re{t[0], t[0], t[2], t[2], t[4], t[4], t[6], t[6]};
            const f32x8 t_im{t[1], t[1], t[3], t[3], t[5], t[5], t[7], t[7]};
            const f32x8 term = x * t_re + swap_pairs(x) * t_im * f32x8{1, -1, 1, -1, 1, -1, 1, -1};
            store(total + i, k ? load_as<f32x8>(total + i) + term : term);
        }
    }
    backward_.run();
}

const std::vector<std::size_t>& PilotScreen::run(const LevelledBlock& block, std::size_t count) {
    multiply(block);
    correlate();
    const Sample* correlation = backward_.out();
    f32x8 energy{};
    for (std::size_t i = 0; i < count; i += 4) {
        const auto v = load_as<f32x8>(correlation + i);
        energy += v * v;
    }
    // Oversampled data spread wider than white noise, and the bar follows them. But a chirp's own
    // broad response must not raise it out of reach.
    const float deviation = std::clamp(std::sqrt(sum(energy) / float(2 * count)), 0.5f, widest_);
    const float bar = threshold_ * deviation;
    passed_.clear();
    for (std::size_t i = 0; i < count; i += 8) {
        const f32x8 real =
            evens(load_as<f32x8>(correlation + i), load_as<f32x8>(correlation + i + 4));
        for (unsigned lanes = bits(real > bar); lanes; lanes &= lanes - 1)
            if (const std::size_t position = i + std::size_t(__builtin_ctz(lanes));
                position < count)
                passed_.push_back(position);
    }
    return passed_;
}

} // namespace oabf
