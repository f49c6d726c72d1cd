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

// Every 32 products are brought to unit power, so that a strong burst does not hide a weak one.
void PilotScreen::multiply(const LevelledBlock& block) {
    constexpr std::size_t vectors = 4, span = 8 * vectors, most_lags = 16;
    const std::size_t lag_count = lags_.size(), antennas = block.antennas(), size = size_;
    float* const out = reinterpret_cast<float*>(products(0));
    for (std::size_t n = 0; n < size; n += span) {
        f32x8 re[most_lags][vectors], im[most_lags][vectors], energy{};
        for (std::size_t k = 0; k < lag_count; ++k) {
            const std::size_t lag = lags_[k];
            f32x8 total_re[vectors] = {}, total_im[vectors] = {};
            for (std::size_t a = 0; a < antennas; ++a) {
                const float *x = block.real(a) + n, *y = block.imag(a) + n;
                for (std::size_t v = 0; v < vectors; ++v) {
                    const f32x8 x0 = load(x + 8 * v), y0 = load(y + 8 * v);
                    const f32x8 x1 = load(x + 8 * v + lag), y1 = load(y + 8 * v + lag);
                    total_re[v] += x1 * x0 + y1 * y0, total_im[v] += y1 * x0 - x1 * y0;
                }
            }
            for (std::size_t v = 0; v < vectors; ++v) {
                re[k][v] = total_re[v], im[k][v] = total_im[v];
                energy += total_re[v] * total_re[v] + total_im[v] * total_im[v];
            }
        }
        const float scale = std::sqrt(float(span * lag_count) / (sum(energy) + 1e-30f));
        for (std::size_t k = 0; k < lag_count; ++k)
            for (std::size_t v = 0; v < vectors; ++v)
                store_pairs(out + 2 * (k * size + n + 8 * v), re[k][v] * scale, im[k][v] * scale);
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
