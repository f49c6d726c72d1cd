#include "streams/noise.hpp"

#include <cmath>

namespace oabf {

namespace {

inline std::uint64_t next(Noise::State& s) {
    const auto rotate = [](std::uint64_t x, int k) { return x << k | x >> (64 - k); };
    const std::uint64_t result = rotate(s[0] + s[3], 23) + s[0], shifted = s[1] << 17;
    s[2] ^= s[0], s[3] ^= s[1], s[1] ^= s[2], s[0] ^= s[3];
    s[2] ^= shifted, s[3] = rotate(s[3], 45);
    return result;
}

/// Uniform on (0, 1].
double uniform(Noise::State& s) { return double((next(s) >> 11) + 1) * 0x1p-53; }

double bell(double x) { return std::exp(-x * x / 2); }

/// 256 layers of equal area under the bell. Layer 0 includes the tail beyond `rim`.
struct Ziggurat {
    static constexpr double rim = 3.6541528853610088; // makes the top layer end at zero
    double edge[257], height[257];
    float step[256], inner[256];

    Ziggurat() {
        const double area = rim * bell(rim) + std::sqrt(M_PI / 2) * std::erfc(rim / M_SQRT2);
        edge[0] = area / bell(rim), edge[1] = rim, edge[256] = 0;
        for (int k = 2; k < 256; ++k)
            edge[k] = std::sqrt(-2 * std::log(area / edge[k - 1] + bell(edge[k - 1])));
        for (int k = 0; k <= 256; ++k)
            height[k] = bell(edge[k]);
        for (int k = 0; k < 256; ++k)
            step[k] = float(edge[k] * 0x1p-24), inner[k] = float(edge[k + 1]);
    }

    /// The low 8 bits choose the layer, the other 24 an odd number of steps along it.
    float propose(std::uint32_t random) const {
        return float(std::int32_t(random) >> 7 | 1) * step[random & 255];
    }
    bool inside(std::uint32_t random, float x) const { return std::abs(x) < inner[random & 255]; }

    /// The 1.5% of proposals that fall in a layer's sloping end, or in the tail.
    [[gnu::noinline]] float finish(std::uint32_t random, Noise::State& s) const {
        for (;; random = std::uint32_t(next(s))) {
            const float x = propose(random);
            const unsigned k = random & 255;
            if (inside(random, x))
                return x;
            while (k == 0) {
                const double beyond = -std::log(uniform(s)) / rim;
                if (-2 * std::log(uniform(s)) > beyond * beyond)
                    return std::copysign(float(rim + beyond), x);
            }
            if (height[k] + uniform(s) * (height[k + 1] - height[k]) < bell(x))
                return x;
        }
    }
};

} // namespace

void Noise::fill(Sample* out, std::size_t size, float noise_power) {
    static const Ziggurat ziggurat;
    const float deviation = std::sqrt(noise_power / 2);
    State state = state_; // a copy whose address is never taken stays in registers
    const auto normal = [&](std::uint32_t random) {
        float x = ziggurat.propose(random);
        if (__builtin_expect(!ziggurat.inside(random, x), 0)) {
            state_ = state;
            x = ziggurat.finish(random, state_);
            state = state_;
        }
        return x * deviation;
    };
    for (std::size_t i = 0; i < size; ++i) {
        const std::uint64_t random = next(state);
        const float real = normal(std::uint32_t(random));
        out[i] = {real, normal(std::uint32_t(random >> 32))};
    }
    state_ = state;
}

} // namespace oabf
