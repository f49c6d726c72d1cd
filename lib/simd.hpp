// Fixed-width vectors. The kernels are compiled once for any CPU and once for AVX2; both builds
// do the same arithmetic in the same order, so they give the same bits.
#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace oabf::simd {

using f64x2 = double __attribute__((vector_size(16)));
using f64x4 = double __attribute__((vector_size(32)));
using f32x4 = float __attribute__((vector_size(16)));
using f32x8 = float __attribute__((vector_size(32)));
using i32x4 = std::int32_t __attribute__((vector_size(16)));
using u32x8 = std::uint32_t __attribute__((vector_size(32)));
using m64x4 = decltype(f64x4{} < f64x4{});
using m32x8 = decltype(f32x8{} < f32x8{});

template <class Vector, class Scalar>
inline Vector load_as(const Scalar* from) {
    Vector v;
    std::memcpy(static_cast<void*>(&v), from, sizeof v);
    return v;
}
inline f64x4 load(const double* from) { return load_as<f64x4>(from); }
inline f32x8 load(const float* from) { return load_as<f32x8>(from); }

template <class Scalar, class Vector>
inline void store(Scalar* to, Vector v) {
    std::memcpy(static_cast<void*>(to), &v, sizeof v);
}

inline f64x4 splat(double v) { return f64x4{v, v, v, v}; }
inline f64x4 where(m64x4 keep, f64x4 v) { return (f64x4)((m64x4)v & keep); }
inline f64x4 abs(f64x4 v) { return (f64x4)((m64x4)v & INT64_MAX); }
inline f32x8 abs(f32x8 v) { return (f32x8)((m32x8)v & INT32_MAX); }
inline double sum(f64x4 v) { return (v[0] + v[2]) + (v[1] + v[3]); }
inline float sum(f32x8 v) {
    const f32x4 half = f32x4{v[0], v[1], v[2], v[3]} + f32x4{v[4], v[5], v[6], v[7]};
    return (half[0] + half[2]) + (half[1] + half[3]);
}

#ifdef __AVX2__

inline m64x4 above(f64x4 a, f64x4 b) { return a > b; }
inline m64x4 at_least(f64x4 a, f64x4 b) { return a >= b; }
inline f64x4 max(f64x4 a, f64x4 b) { return _mm256_max_pd(a, b); }
inline f64x4 min(f64x4 a, f64x4 b) { return _mm256_min_pd(a, b); }
inline f32x8 min(f32x8 a, f32x8 b) { return _mm256_min_ps(a, b); }
inline unsigned bits(m64x4 m) { return unsigned(_mm256_movemask_pd((f64x4)m)); }
inline unsigned bits(m32x8 m) { return unsigned(_mm256_movemask_ps((f32x8)m)); }

/// Lanes 0 and 2 of `a` and `b` in turn, or lanes 1 and 3. Neither crosses a vector's halves.
inline f64x4 evens(f64x4 a, f64x4 b) { return _mm256_unpacklo_pd(a, b); }
inline f64x4 odds(f64x4 a, f64x4 b) { return _mm256_unpackhi_pd(a, b); }
inline f64x4 join(f64x2 low, f64x2 high) { return _mm256_set_m128d(high, low); }

struct PackOrders {
    alignas(32) std::int32_t order[16][8] = {};
    constexpr PackOrders() {
        for (int lanes = 0; lanes < 16; ++lanes)
            for (int from = 0, to = 0; from < 8; ++from)
                if (lanes >> (from / 2) & 1)
                    order[lanes][to++] = from;
    }
};

/// Stores the lanes named by the bits of `lanes` side by side, and anything in the rest of four.
inline void store_packed(double* to, f64x4 v, unsigned lanes) {
    static constexpr PackOrders table;
    store(to, _mm256_permutevar8x32_ps((f32x8)v, load_as<__m256i>(table.order[lanes])));
}

#else

/// GCC compares vectors wider than the CPU's one lane at a time, with a branch for each.
template <class Result, class Operation>
inline Result by_halves(f64x4 a, f64x4 b, Operation operation) {
    f64x2 left[2], right[2];
    store(left, a), store(right, b);
    const decltype(operation(left[0], right[0])) halves[] = {operation(left[0], right[0]),
                                                             operation(left[1], right[1])};
    return load_as<Result>(halves);
}

inline m64x4 above(f64x4 a, f64x4 b) {
    return by_halves<m64x4>(a, b, [](f64x2 x, f64x2 y) { return x > y; });
}
inline m64x4 at_least(f64x4 a, f64x4 b) {
    return by_halves<m64x4>(a, b, [](f64x2 x, f64x2 y) { return x >= y; });
}
inline f64x4 max(f64x4 a, f64x4 b) {
    return by_halves<f64x4>(a, b, [](f64x2 x, f64x2 y) { return x > y ? x : y; });
}
inline f64x4 min(f64x4 a, f64x4 b) {
    return by_halves<f64x4>(a, b, [](f64x2 x, f64x2 y) { return x < y ? x : y; });
}

inline f32x8 min(f32x8 a, f32x8 b) {
    f32x4 left[2], right[2];
    store(left, a), store(right, b);
    const f32x4 halves[] = {left[0] < right[0] ? left[0] : right[0],
                            left[1] < right[1] ? left[1] : right[1]};
    return load_as<f32x8>(halves);
}

template <class Mask>
inline unsigned bits(Mask m) {
    unsigned set = 0;
    for (unsigned lane = 0; lane < sizeof m / sizeof m[0]; ++lane)
        set |= unsigned(m[lane] & 1) << lane;
    return set;
}

inline f64x4 evens(f64x4 a, f64x4 b) { return f64x4{a[0], b[0], a[2], b[2]}; }
inline f64x4 odds(f64x4 a, f64x4 b) { return f64x4{a[1], b[1], a[3], b[3]}; }
inline f64x4 join(f64x2 low, f64x2 high) { return f64x4{low[0], low[1], high[0], high[1]}; }

inline void store_packed(double* to, f64x4 v, unsigned lanes) {
    for (unsigned lane = 0; lane < 4; ++lane)
        *to = v[lane], to += lanes >> lane & 1;
}

#endif

constexpr std::size_t round_up(std::size_t n, std::size_t step) {
    return (n + step - 1) / step * step;
}

} // namespace oabf::simd
