#include "solvers/half_plane.hpp"

#include "simd.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace oabf {
using namespace simd;

namespace {

constexpr double tiny = std::numeric_limits<double>::min(); // keeps 0 / 0 out of the keys

/// A stand-in for the angle of a point in the upper half plane: rises from -1 to 1.
template <class T>
T key_of(T x, T magnitude_x, T y) {
    return -x / (magnitude_x + y + tiny);
}

/// The polygon is symmetric about its centre c, so corner v stands for both c + v and c - v.
/// This is the larger of their powers, less the constant |c|^2.
f64x4 corner_power(f64x4 x, f64x4 y, const Probe& c) {
    return x * x + y * y + 2 * simd::abs(x * c.x + y * c.y);
}

} // namespace

double HalfPlaneSearch::power_at(double x, double y) const {
    return x * x + y * y + 2 * std::abs(x * centre_.x + y * centre_.y);
}

void HalfPlaneSearch::offer(double x, double y) {
    const double power = power_at(x, y);
    if (power > best_)
        best_ = power, best_corner_ = {x, y};
}

void HalfPlaneSearch::fill_buckets(const Problem& problem) {
    const Antennas& antennas = problem.antennas;
    bucket_count_ = round_up(std::size_t(2 * std::sqrt(double(antennas.size))), 4);
    buckets_.assign(bucket_count_, {0, 0});
    bucket_of_.resize(antennas.size + 4);

    const double per_key = 0.5 * double(bucket_count_);
    const f64x4 last = splat(double(bucket_count_ - 1));
    const double *xs = antennas.x.data(), *ys = antennas.y.data();
    Bucket* const buckets = buckets_.data();
    std::int32_t* const bucket_of = bucket_of_.data();
    f64x4 total_x{}, total_y{};
    // Two passes over each tile: additions to a bucket stall if its index is still on the way.
    constexpr std::size_t tile = 128;
    for (std::size_t first = 0, size = antennas.size; first < size; first += tile) {
        const std::size_t count = std::min(tile, size - first);
        Bucket folded[tile];
        for (std::size_t k = 0; k < count; k += 4) {
            const f64x4 x = load(xs + first + k), y = load(ys + first + k);
            total_x += x, total_y += y;
            const f64x4 up_x = (f64x4)((m64x4)x ^ ((m64x4)y & INT64_MIN)), up_y = simd::abs(y);
            const f64x4 place = (key_of(up_x, simd::abs(x), up_y) + 1) * per_key;
            store(bucket_of + first + k, __builtin_convertvector(min(place, last), i32x4));
            store(folded + k, f64x4{up_x[0], up_y[0], up_x[1], up_y[1]});
            store(folded + k + 2, f64x4{up_x[2], up_y[2], up_x[3], up_y[3]});
        }
        for (std::size_t k = 0; k < count; ++k) {
            Bucket* bucket = buckets + bucket_of[first + k];
            store(bucket, load_as<f64x2>(bucket) + load_as<f64x2>(folded + k));
        }
    }
    centre_ = {problem.fixed.x + sum(total_x) / 2, problem.fixed.y + sum(total_y) / 2};
}

void HalfPlaneSearch::visit_corners() {
    corner_x_.resize(bucket_count_ + 1), corner_y_.resize(bucket_count_ + 1);
    powers_.resize(bucket_count_);
    double x = 0, y = 0;
    for (const Bucket& bucket : buckets_)
        x -= bucket.x / 2, y -= bucket.y / 2;
    for (std::size_t b = 0; b < bucket_count_; ++b) {
        corner_x_[b] = x, corner_y_[b] = y;
        x += buckets_[b].x, y += buckets_[b].y;
    }
    corner_x_.back() = x, corner_y_.back() = y;

    f64x4 best = splat(-1), best_index{}, index{0, 1, 2, 3};
    for (std::size_t b = 0; b < bucket_count_; b += 4, index += 4) {
        const f64x4 power = corner_power(load(&corner_x_[b]), load(&corner_y_[b]), centre_);
        best_index = power > best ? index : best_index;
        best = max(power, best);
    }
    int lane = 0;
    for (int other = 1; other < 4; ++other)
        lane = best[other] > best[lane] ? other : lane;
    const auto b = std::size_t(best_index[lane]);
    best_ = best[lane], best_corner_ = {corner_x_[b], corner_y_[b]};
}

// Within a bucket the polygon stays inside the triangle of its chord and its two limiting
// directions. Power is convex, so the apex of that triangle bounds it.
std::size_t HalfPlaneSearch::gather_promising(const Antennas& antennas) {
    promising_.resize(bucket_count_);
    const double width = 2 / double(bucket_count_), per_key = 0.5 * double(bucket_count_);
    f64x4 index{0, 1, 2, 3};
    for (std::size_t b = 0; b < bucket_count_; b += 4, index += 4) {
        const f64x4 low = index * width - 1, high = low + width;
        const f64x4 x = load(&corner_x_[b]), y = load(&corner_y_[b]);
        const f64x4 chord_x = load(&corner_x_[b + 1]) - x, chord_y = load(&corner_y_[b + 1]) - y;
        const f64x4 reach = (chord_x * (1 - simd::abs(high)) + chord_y * high) * per_key;
        const f64x4 apex = corner_power(x - reach * low, y + reach * (1 - simd::abs(low)), centre_);
        store(&powers_[b], apex);
        store(&promising_[b], -__builtin_convertvector(apex > best_, i32x4));
    }

    members_.resize(antennas.size + 4);
    std::int32_t* const members = members_.data();
    const std::int32_t *promising = promising_.data(), *bucket_of = bucket_of_.data();
    std::size_t count = 0;
    for (std::size_t j = 0, size = antennas.size; j < size; j += 4) {
        std::int32_t wanted[4];
        for (std::size_t k = 0; k < 4; ++k)
            wanted[k] = promising[bucket_of[j + k]];
        // In a large array few antennas are wanted, and a branch beats the stores.
        if (size < 8192 || (wanted[0] | wanted[1] | wanted[2] | wanted[3]))
            for (std::size_t k = 0; k < 4; ++k)
                members[count] = std::int32_t(j + k), count += std::size_t(wanted[k]);
    }
    while (count > 0 && std::size_t(members[count - 1]) >= antennas.size)
        --count; // the silent antennas past the end

    ends_.assign(bucket_count_ + 1, 0);
    for (std::size_t m = 0; m < count; ++m)
        ++ends_[bucket_of[members[m]] + 1];
    for (std::size_t b = 0; b < bucket_count_; ++b)
        ends_[b + 1] += ends_[b];
    if (edges_.size() < count)
        edges_.resize(count);
    for (std::size_t m = 0; m < count; ++m) {
        const std::int32_t j = members[m];
        const double x = antennas.x[j] * std::copysign(1.0, antennas.y[j]);
        const double y = std::abs(antennas.y[j]);
        edges_[ends_[bucket_of[j]]++] = {key_of(x, std::abs(x), y), x, y};
    }
    return count;
}

void HalfPlaneSearch::sweep(std::size_t bucket, Edge* first, Edge* last) {
    std::sort(first, last, [](const Edge& a, const Edge& b) { return a.key < b.key; });
    double x = corner_x_[bucket], y = corner_y_[bucket];
    for (const Edge* edge = first; edge + 1 < last; ++edge)
        offer(x += edge->x, y += edge->y);
}

Probe HalfPlaneSearch::run(const Problem& problem) {
    fill_buckets(problem);
    visit_corners();
    const std::size_t count = gather_promising(problem.antennas);
    for (std::size_t first = 0; first < count;) {
        const auto bucket = std::size_t(
            std::upper_bound(ends_.begin(), ends_.end() - 1, std::int32_t(first)) - ends_.begin());
        const auto last = std::size_t(ends_[bucket]);
        if (powers_[bucket] > best_)
            sweep(bucket, edges_.data() + first, edges_.data() + last);
        first = last;
    }
    const double side = best_corner_.x * centre_.x + best_corner_.y * centre_.y < 0 ? -1 : 1;
    return {centre_.x + side * best_corner_.x, centre_.y + side * best_corner_.y};
}

} // namespace oabf
