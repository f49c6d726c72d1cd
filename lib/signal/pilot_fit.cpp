#include "signal/pilot_fit.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace oabf {

Precise mean_of(const Waveform& x) {
    return std::accumulate(x.begin(), x.end(), Precise{}) / double(x.size());
}

void PilotFit::aim(const Waveform& pilot, double omega) {
    const std::size_t size = pilot.size();
    shape_.resize(size), slope_.resize(size);
    const Precise step = std::polar(1.0, omega);
    Precise turn = std::polar(1.0, -omega * double(size - 1) / 2);
    for (std::size_t n = 0; n < size; ++n, turn = times(turn, step)) {
        shape_[n] = times(pilot[n], turn);
        const Precise rise = (n + 1 < size ? pilot[n + 1] : 0) - (n > 0 ? pilot[n - 1] : 0);
        slope_[n] = times(rise * 0.5, turn);
    }
    // Making the constant, the shape and the slope orthogonal lets each be fitted alone.
    mean_ = mean_of(shape_);
    const Precise slope_mean = mean_of(slope_);
    Precise overlap;
    energy_ = slope_energy_ = 0;
    for (std::size_t n = 0; n < size; ++n) {
        shape_[n] -= mean_, slope_[n] -= slope_mean;
        energy_ += power(shape_[n]), overlap += times_conj(slope_[n], shape_[n]);
    }
    overlap /= energy_;
    for (std::size_t n = 0; n < size; ++n)
        slope_energy_ += power(slope_[n] -= times(overlap, shape_[n]));
}

PilotFit::Result PilotFit::fit(const Waveform& x) const {
    const Precise mean = mean_of(x);
    Precise along, across;
    double total = 0;
    for (std::size_t n = 0; n < x.size(); ++n) {
        const Precise centred = x[n] - mean;
        along += times_conj(centred, shape_[n]), across += times_conj(centred, slope_[n]);
        total += power(centred);
    }
    const Precise gain = along / energy_, tilt = slope_energy_ > 0 ? across / slope_energy_ : 0;
    const double residual = total - power(gain) * energy_ - power(tilt) * slope_energy_;
    return {gain, mean - times(gain, mean_),
            power(gain) > 0 ? times_conj(tilt, gain).real() / power(gain) : 0,
            std::max(residual, 0.0) / double(x.size() - 3)};
}

double PilotFit::refine(const Waveform& pilot, const Waveform& x, double omega) {
    // Groups of four samples turn by little at the offsets sought, and quarter the work.
    const std::size_t size = pilot.size(), shift = size < 64 ? 0 : 2, group = 1 << shift;
    const Precise mean = mean_of(x), step = std::polar(1.0, -omega);
    Precise within[4] = {1.0};
    for (std::size_t k = 1; k < group; ++k)
        within[k] = times(within[k - 1], step);
    products_.assign((size + group - 1) / group, {}), levels_.assign(products_.size(), {});
    double energy = 0;
    for (std::size_t n = 0; n < size; ++n) {
        const Precise expected = times_conj(within[n & (group - 1)], pilot[n]);
        products_[n >> shift] += times(x[n] - mean, expected), levels_[n >> shift] += expected;
        energy += power(pilot[n]);
    }

    const double longest_step = M_PI / 2 / double(size);
    for (int iteration = 0; iteration < 3; ++iteration) {
        const Precise advance = std::polar(1.0, -omega * double(group));
        Precise turn = 1, s0, s1, s2, m0, m1;
        double time = -double(size) / 2;
        for (std::size_t g = 0; g < products_.size(); ++g) {
            const Precise term = times(products_[g], turn), level = times(levels_[g], turn);
            s0 += term, s1 += term * time, s2 += term * (time * time);
            m0 += level, m1 += level * time;
            turn = times(turn, advance), time += double(group);
        }
        const double curvature = times_conj(s2, s0).real() - power(s1);
        const double kept = energy * double(size) - power(m0);
        if (!(curvature > 0 && kept > 0))
            break;
        // Taking out the mean takes a part of the pilot too, and that part changes with omega.
        const double slope =
            times_conj(s1, s0).imag() + power(s0) * times_conj(m1, m0).imag() / kept;
        omega += std::clamp(slope / curvature, -longest_step, longest_step);
    }
    return omega;
}

} // namespace oabf
