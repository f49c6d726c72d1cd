#include "estimation/pilot_fit.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

void PilotFit::aim(const Waveform& pilot, double omega) {
    const std::size_t size = pilot.size();
    slope_.resize(size);
    slope_.front() = pilot[1] * 0.5, slope_.back() = pilot[size - 2] * -0.5;
    for (std::size_t n = 1; n + 1 < size; ++n)
        slope_[n] = (pilot[n + 1] - pilot[n - 1]) * 0.5;
    fill_tone(tone_, size, omega);
    multiply(pilot, tone_, shape_), multiply(slope_, tone_, slope_);
    // Making the constant, the shape and the slope orthogonal lets each be fitted alone.
    mean_ = centre(shape_), centre(slope_);
    energy_ = energy_of(shape_);
    add_scaled(slope_, -inner(slope_, shape_) / energy_, shape_);
    slope_energy_ = energy_of(slope_);
}

PilotFit::Result PilotFit::fit(const Waveform& x) {
    const Precise mean = centre(centred_ = x), gain = inner(centred_, shape_) / energy_;
    const Precise tilt = slope_energy_ > 0 ? inner(centred_, slope_) / slope_energy_ : 0;
    gain_ = gain, tilt_ = tilt;
    const double left = energy_of(centred_) - power(gain) * energy_ - power(tilt) * slope_energy_;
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
