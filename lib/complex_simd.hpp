// Vectors of complex numbers as they lie in memory: real and imaginary parts in turn.
#pragma once

#include "simd.hpp"

#include <complex>

namespace oabf::simd {

inline f32x8 load(const std::complex<float>* from) { return load_as<f32x8>(from); }
inline f64x4 load(const std::complex<double>* from) { return load_as<f64x4>(from); }

inline f32x8 splat(const std::complex<float>& z) {
    const auto pair = load_as<std::int64_t>(&z); // one broadcast, where two floats take four steps
    return (f32x8)m64x4{pair, pair, pair, pair};
}
inline f64x4 splat(std::complex<double> z) { return f64x4{z.real(), z.imag(), z.real(), z.imag()}; }

inline std::complex<float> sum_pairs(f32x8 v) {
    const f32x4 half = f32x4{v[0], v[1], v[2], v[3]} + f32x4{v[4], v[5], v[6], v[7]};
    const f32x4 quarter = half + f32x4{half[2], half[3], half[2], half[3]};
    return load_as<std::complex<float>>(&quarter);
}
inline std::complex<double> sum_pairs(f64x4 v) { return {v[0] + v[2], v[1] + v[3]}; }

/// Exchanges the real and imaginary parts.
inline f32x8 swap_pairs(f32x8 v) { return f32x8{v[1], v[0], v[3], v[2], v[5], v[4], v[7], v[6]}; }
inline f64x4 swap_pairs(f64x4 v) { return f64x4{v[1], v[0], v[3], v[2]}; }

/// Each real part twice, or each imaginary part.
#ifdef __AVX2__ // these can be part of a load, which the compiler's own choice cannot
inline f32x8 reals(f32x8 v) { return _mm256_moveldup_ps(v); }
inline f32x8 imags(f32x8 v) { return _mm256_movehdup_ps(v); }
#else
inline f32x8 reals(f32x8 v) { return f32x8{v[0], v[0], v[2], v[2], v[4], v[4], v[6], v[6]}; }
inline f32x8 imags(f32x8 v) { return f32x8{v[1], v[1], v[3], v[3], v[5], v[5], v[7], v[7]}; }
#endif
inline f64x4 reals(f64x4 v) { return f64x4{v[0], v[0], v[2], v[2]}; }
inline f64x4 imags(f64x4 v) { return f64x4{v[1], v[1], v[3], v[3]}; }

inline f32x8 conj(f32x8 v) { return (f32x8)((m32x8)v ^ (m32x8)splat(std::complex(0.f, -0.f))); }
inline f64x4 conj(f64x4 v) { return (f64x4)((m64x4)v ^ (m64x4)splat(std::complex(0., -0.))); }

/// Sums of a conj(b), lane by lane. The parts are put together once, at the end.
template <class Vector>
struct InnerProduct {
    Vector by_real{}, by_imag{};

    static InnerProduct of(Vector a, Vector b) { return {a * reals(b), a * imags(b)}; }
    void add(Vector a, Vector b) {
#ifdef __AVX2__
        asm("" : "+x"(a)); // or GCC loads it once for each use, and loads set the pace
#endif
        by_real += a * reals(b), by_imag += a * imags(b);
    }
    Vector lanes() const { return by_real + conj(swap_pairs(by_imag)); }
};

template <class Vector>
inline Vector times(Vector a, Vector b) {
    return a * reals(b) - swap_pairs(a) * conj(imags(b));
}
template <class Vector>
inline Vector times_conj(Vector a, Vector b) {
    return a * reals(b) + swap_pairs(a) * conj(imags(b));
}

/// Of `size` samples, a multiple of 16.
inline float energy_in(const std::complex<float>* x, std::size_t size) {
    f32x8 totals[4] = {};
    for (std::size_t n = 0; n < size; n += 16)
        for (std::size_t v = 0; v < 4; ++v)
            totals[v] += load(x + n + 4 * v) * load(x + n + 4 * v);
    return sum((totals[0] + totals[1]) + (totals[2] + totals[3]));
}

} // namespace oabf::simd
