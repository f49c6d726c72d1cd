#include "estimation/pilot_fit.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

namespace {

/// Two values of a waveform at a time; or at the end of an odd one, one value and a zero.
template <bool IsWhole>
struct Pair {
    std::size_t n;

    f64x4 only(f64x4 v) const { return IsWhole ? v : f64x4{v[0], v[1], 0, 0}; }
    f64x4 of(const Precise* x) const { return IsWhole ? load(x + n) : only(splat(x[n])); }
    void put(Precise* x, f64x4 v) const {
        if (IsWhole)
            store(x + n, v);
        else
            x[n] = {v[0], v[1]};
    }
};

template <class Step>
[[gnu::always_inline]] inline void for_pairs(std::size_t size, Step step) {
    for (std::size_t n = 0; n + 2 <= size; n += 2)
        step(Pair<true>{n});
    if (size % 2)
        step(Pair<false>{size - 1});
}

} // namespace

// Each frame takes half a dozen fits, so every sum that can be is taken in the same pass.
void PilotFit::aim(const Waveform& pilot, double omega) {
    const std::size_t size = pilot.size();
    shape_.resize(size), slope_.resize(size), fill_tone(tone_, size, omega);
    Precise *const shape = shape_.data(), *const slope = slope_.data();
    const Precise *const values = pilot.data(), *const tone = tone_.data();
    slope[0] = values[1] * 0.5, slope[size - 1] = values[size - 2] * -0.5;
    for_pairs(size - 2,
              [&](auto at) { at.put(slope + 1, (at.of(values + 2) - at.of(values)) / 2); });

    f64x4 shapes{}, slopes{}, shape_squares{}, slope_squares{};
    InnerProduct<f64x4> shared;
    for_pairs(size, [&](auto at) {
        const f64x4 a = times(at.of(values), at.of(tone)), b = times(at.of(slope), at.of(tone));
        shapes += a, slopes += b, shape_squares += a * a, slope_squares += b * b, shared.add(b, a);
        at.put(shape, a), at.put(slope, b);
    });

    // Making the constant, the shape and the slope orthogonal lets each be fitted alone.
    const auto count = double(size);
    const Precise mean = mean_ = sum_pairs(shapes) / count, slope_mean = sum_pairs(slopes) / count;
    energy_ = sum(shape_squares) - count * power(mean);
    const Precise along =
        (sum_pairs(shared.lanes()) - count * times_conj(slope_mean, mean)) / energy_;
    slope_energy_ = sum(slope_squares) - count * power(slope_mean) - power(along) * energy_;
    slope_energy_ = slope_energy_ > 1e-12 * sum(slope_squares) ? slope_energy_ : 0;
    for_pairs(size, [&](auto at) {
        const f64x4 a = at.of(shape) - splat(mean);
        at.put(shape, a), at.put(slope, at.of(slope) - splat(slope_mean) - times(a, splat(along)));
    });
}

PilotFit::Result PilotFit::fit(const Waveform& x) {
    const Precise mean = mean_of(x), *const from = x.data();
    const Precise *const shape = shape_.data(), *const slope = slope_.data();
    centred_.resize(x.size());
    Precise* const centred = centred_.data();
    InnerProduct<f64x4> by_shape, by_slope;
    f64x4 squares{};
    for_pairs(x.size(), [&](auto at) {
        const f64x4 value = at.only(at.of(from) - splat(mean));
        by_shape.add(value, at.of(shape)), by_slope.add(value, at.of(slope));
        squares += value * value, at.put(centred, value);
    });
    const Precise gain = gain_ = sum_pairs(by_shape.lanes()) / energy_;
    const Precise tilt = tilt_ =
        slope_energy_ > 0 ? sum_pairs(by_slope.lanes()) / slope_energy_ : 0;
    const double left = sum(squares) - power(gain) * energy_ - power(tilt) * slope_energy_;
    return {gain, mean - times(gain, mean_),
            power(gain) > 0 ? times_conj(tilt, gain).real() / power(gain) : 0,
            std::max(left, 0.0) / double(x.size() - 3)};
}

void PilotFit::residual(Waveform& out) const {
    add_scaled(out = centred_, -gain_, shape_), add_scaled(out, -tilt_, slope_);
}

double PilotFit::refine(const Waveform& pilot, const Waveform& x, double omega) {
    // Groups of four samples turn by little at the offsets sought, and quarter the work.
    const std::size_t size = pilot.size(), group = size < 64 ? 1 : 4;
    const std::size_t padded = round_up(size, group);
    fill_tone(tone_, size, omega), multiply(pilot, tone_, tone_);
    centre(centred_ = x);
    tone_.resize(padded), centred_.resize(padded), groups_.resize(2 * padded / group);
    // Each group's correlation with the pilot lies beside that of a constant.
    for (std::size_t first = 0; first < size; first += group) {
        InnerProduct<f64x4> both;
        for (std::size_t n = first; n < first + group; ++n)
            both.add(f64x4{centred_[n].real(), centred_[n].imag(), 1, 0}, splat(tone_[n]));
        store(&groups_[2 * (first / group)], both.lanes());
    }

    const double longest_step = M_PI / 2 / double(size), energy = energy_of(pilot);
    double change = 0;
    int climbs = 0; // steps of full length, up the peak's flank, after which Newton's own begin
    for (int iteration = 0; iteration < 3 + climbs; ++iteration) {
        const Precise advance = std::polar(1.0, -change * double(group));
        Precise turn = 1;
        f64x4 moments[3] = {};
        double time = -double(size) / 2;
        for (std::size_t g = 0; g < groups_.size(); g += 2) {
            const f64x4 term = times(load(&groups_[g]), splat(turn));
            moments[0] += term, moments[1] += term * time, moments[2] += term * (time * time);
            turn = times(turn, advance), time += double(group);
        }
        const auto part = [&](int k, int lane) {
            return Precise(moments[k][lane], moments[k][lane + 1]);
        };
        const Precise s0 = part(0, 0), s1 = part(1, 0), s2 = part(2, 0);
        const Precise m0 = part(0, 2), m1 = part(1, 2);
        const double curvature = times_conj(s2, s0).real() - power(s1);
        const double kept = energy * double(size) - power(m0);
        if (!(kept > 0 && std::isfinite(curvature)))
            break;
        // Taking out the mean takes a part of the pilot too, and that part changes with omega.
        const double slope =
            times_conj(s1, s0).imag() + power(s0) * times_conj(m1, m0).imag() / kept;
        const bool is_far = !(std::abs(slope) < curvature * longest_step);
        if (is_far && slope == 0)
            break;
        change += is_far ? std::copysign(longest_step, slope) : slope / curvature;
        climbs += is_far && climbs < 3;
    }
    return omega + change;
}

} // namespace oabf
