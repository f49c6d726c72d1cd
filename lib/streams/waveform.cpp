#include "streams/waveform.hpp"

#include "complex_simd.hpp"

#include <algorithm>
#include <cmath>

namespace oabf {
using namespace simd;

Precise inner(const Waveform& a, const Waveform& b, std::size_t lag) {
    const Precise *x = a.data() + lag, *y = b.data();
    const std::size_t size = a.size() - lag;
    InnerProduct<f64x4> totals[2];
    std::size_t n = 0;
    for (; n + 4 <= size; n += 4)
        totals[0].add(load(x + n), load(y + n)), totals[1].add(load(x + n + 2), load(y + n + 2));
    Precise total = sum_pairs(totals[0].lanes() + totals[1].lanes());
    for (; n < size; ++n)
        total += times_conj(x[n], y[n]);
    return total;
}

Precise mean_of(const Waveform& waveform) {
    const Precise* const x = waveform.data();
    const std::size_t size = waveform.size();
    f64x4 totals[4] = {};
    std::size_t n = 0;
    for (; n + 8 <= size; n += 8)
        for (std::size_t k = 0; k < 4; ++k)
            totals[k] += load(x + n + 2 * k);
    Precise mean = sum_pairs((totals[0] + totals[1]) + (totals[2] + totals[3]));
    for (; n < size; ++n)
        mean += x[n];
    return mean / double(size);
}

Precise centre(Waveform& waveform) {
    Precise* const x = waveform.data();
    const Precise mean = mean_of(waveform);
    const std::size_t size = waveform.size();
    std::size_t n = 0;
    for (; n + 2 <= size; n += 2)
        store(x + n, load(x + n) - splat(mean));
    if (n < size)
        x[n] -= mean;
    return mean;
}

void add_scaled(Waveform& y, Precise gain, const Waveform& x) {
    const Precise* from = x.data();
    Precise* to = y.data();
    const std::size_t size = y.size();
    for (std::size_t n = 0; n + 2 <= size; n += 2)
        store(to + n, load(to + n) + times(load(from + n), splat(gain)));
    if (size % 2)
        y.back() += times(x.back(), gain);
}

void multiply(const Waveform& x, const Waveform& y, Waveform& out) {
    const std::size_t size = x.size();
    out.resize(size);
    const Precise *a = x.data(), *b = y.data();
    Precise* to = out.data();
    for (std::size_t n = 0; n + 2 <= size; n += 2)
        store(to + n, times(load(a + n), load(b + n)));
    if (size % 2)
        out.back() = times(x.back(), y.back());
}

// By doubling, so that no product waits for the one before it.
void fill_tone(Waveform& out, std::size_t size, double omega) {
    out.resize(size);
    Precise* const x = out.data();
    Precise step = std::polar(1.0, omega);
    x[0] = std::polar(1.0, -omega * double(size - 1) / 2);
    for (std::size_t done = 1; done < size; done *= 2, step = times(step, step)) {
        const std::size_t count = std::min(done, size - done);
        for (std::size_t n = 0; n + 2 <= count; n += 2)
            store(x + done + n, times(load(x + n), splat(step)));
        if (count % 2)
            x[done + count - 1] = times(x[count - 1], step);
    }
}

std::pair<Precise, double> finite_moments(const Sample* x, std::size_t size) {
    constexpr std::size_t stretch = 256; // samples that are summed in single precision
    std::pair<Precise, double> sums;
    for (std::size_t first = 0; first < size; first += stretch) {
        if (first + stretch <= size) {
            const float energy = simd::energy_in(x + first, stretch);
            if (energy > 1e-25f && energy < 1e35f) {
                simd::f32x8 total{};
                for (std::size_t n = first; n < first + stretch; n += 8)
                    total += simd::load(x + n) + simd::load(x + n + 4);
                sums.first += simd::sum_pairs(total), sums.second += energy;
                continue;
            }
        }
        for (std::size_t n = first; n < std::min(size, first + stretch); ++n)
            if (const Precise value = x[n]; std::isfinite(power(value)))
                sums.first += value, sums.second += power(value);
    }
    return sums;
}

} // namespace oabf
