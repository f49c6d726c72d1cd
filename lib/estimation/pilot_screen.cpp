#include "estimation/pilot_screen.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace oabf {
using namespace simd;

namespace {

constexpr std::size_t vectors = 4, stretch = 4 * vectors; // samples to a step of a loop
constexpr std::size_t span = 2 * stretch;
// The bar follows the correlation's measured spread, which is 1 in white noise, within limits.
constexpr float narrowest_spread = 0.5f; // below it lies silence, whose rounding must not pass
constexpr double widest_spread = 1.5;    // times the oversampling: room for a payload's own

/// Adds the products of `Count` antennas from `first` on, at `Lags` lags, each to its own row of
/// `out`. Those of the first group replace what is there.
template <std::size_t Count, std::size_t Lags>
void add_products(const LevelledBlock& block, std::size_t first, const std::size_t* lags,
                  std::size_t size, Sample* out) {
    const Sample* x[Count];
    for (std::size_t a = 0; a < Count; ++a)
        x[a] = block.row(first + a);
    std::size_t lag[Lags];
    std::copy_n(lags, Lags, lag);
    for (std::size_t n = 0; n < size; n += 4) {
        InnerProduct<f32x8> totals[Lags];
        for (std::size_t a = 0; a < Count; ++a)
            for (std::size_t k = 0; k < Lags; ++k) {
                const f32x8 later = load(x[a] + n + lag[k]), now = load(x[a] + n);
                if (a)
                    totals[k].add(later, now);
                else
                    totals[k] = InnerProduct<f32x8>::of(later, now);
            }
        for (std::size_t k = 0; k < Lags; ++k) {
            Sample* const to = out + k * size + n;
            store(to, first ? load(to) + totals[k].lanes() : totals[k].lanes());
        }
    }
}

template <std::size_t Lags>
constexpr decltype(&add_products<1, 1>) adders[] = {add_products<1, Lags>, add_products<2, Lags>,
                                                    add_products<3, Lags>, add_products<4, Lags>};

} // namespace

PilotScreen::PilotScreen(const Waveform& pilot, std::vector<std::size_t> lags,
                         std::size_t block_size, double threshold, double oversampling)
    : lags_(std::move(lags)), size_(block_size), threshold_(float(threshold)),
      widest_(float(widest_spread * oversampling)), forward_(size_, FFTW_FORWARD),
      backward_(size_, FFTW_BACKWARD), templates_(lags_.size() * size_),
      products_(templates_.size()), spectrum_(size_), energies_(size_ / span) {
    double energy = 0;
    for (std::size_t k = 0; k < lags_.size(); ++k) {
        Waveform expected(pilot.size() - lags_[k]);
        for (std::size_t n = 0; n < expected.size(); ++n)
            expected[n] = times_conj(pilot[n + lags_[k]], pilot[n]);
        centre(expected); // any oversampled signal shares the mean
        energy += energy_of(expected);
        std::copy(expected.begin(), expected.end(), &products_[k * size_]);
        forward_.run(&products_[k * size_], &templates_[k * size_]);
    }
    for (Sample& bin : templates_)
        bin *= float(std::sqrt(2 / energy) / double(size_));
    passed_.reserve(size_);
}

void PilotScreen::multiply(const LevelledBlock& block) {
    for (std::size_t a = 0; a < block.antennas(); a += 4)
        for (std::size_t k = 0; k < lags_.size(); k += 2) { // two lags share half of their loads
            const auto& by_count = k + 1 < lags_.size() ? adders<2> : adders<1>;
            by_count[std::min<std::size_t>(4, block.antennas() - a) - 1](block, a, &lags_[k], size_,
                                                                         &products_[k * size_]);
        }
}

// Each span of products is brought to unit power, so that a strong burst does not hide a weak one.
void PilotScreen::normalise() {
    std::fill(energies_.begin(), energies_.end(), 1e-30f);
    Sample* products = products_.data();
    for (std::size_t k = 0; k < lags_.size(); ++k)
        for (float& energy : energies_)
            energy += energy_in(products, span), products += span;
    const auto count = float(span * lags_.size());
    for (float& energy : energies_)
        energy = std::sqrt(count / energy);
    products = products_.data();
    for (std::size_t k = 0; k < lags_.size(); ++k)
        for (const float scale : energies_)
            for (std::size_t n = 0; n < span; n += 4, products += 4)
                store(products, load(products) * scale);
}

// Each buffer is reused as soon as it is spent, to keep the work within the first-level cache.
const Sample* PilotScreen::correlate() {
    Sample *const total = products_.data(), *const spectrum = spectrum_.data();
    for (std::size_t k = 0, size = size_; k < lags_.size(); ++k) {
        forward_.run(&products_[k * size], spectrum);
        const Sample* expected = &templates_[k * size];
        for (std::size_t i = 0; i < size; i += 4) {
            const f32x8 term = times_conj(load(spectrum + i), load(expected + i));
            store(total + i, k ? load(total + i) + term : term);
        }
    }
    backward_.run(total, spectrum);
    return spectrum;
}

void PilotScreen::pass(std::size_t position, const Sample* correlation) {
    const bool begins_run = std::exchange(last_, position) + 1 != position || passed_.empty();
    run_ = begins_run ? passed_.size() : run_;
    passed_.push_back({position, begins_run});
    if (correlation[position].real() > correlation[passed_[run_].position].real())
        std::swap(passed_[run_].position, passed_.back().position);
}

const std::vector<PilotScreen::Passed>& PilotScreen::run(const LevelledBlock& block,
                                                         std::size_t count) {
    multiply(block);
    normalise();
    const Sample* correlation = correlate();

    const std::size_t whole = round_up(count, stretch);
    const float energy = energy_in(correlation, whole);
    // Oversampled data spread wider than white noise, and the bar follows them. But a chirp's own
    // broad response must not raise it out of reach.
    const float bar =
        threshold_ * std::clamp(std::sqrt(energy / float(2 * whole)), narrowest_spread, widest_);

    passed_.clear();
    for (std::size_t i = 0; i < count; i += stretch) {
        unsigned high = 0;
        for (std::size_t v = 0; v < vectors; ++v)
            high |= bits(load(correlation + i + 4 * v) > bar) << 8 * v;
        constexpr unsigned real_parts = 0x55555555;
        for (high &= real_parts; high; high &= high - 1)
            if (const std::size_t position = i + std::size_t(__builtin_ctz(high)) / 2;
                position < count)
                pass(position, correlation);
    }
    return passed_;
}

} // namespace oabf
