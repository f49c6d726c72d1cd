#include "solvers/half_plane.hpp"

#include "simd.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>

namespace oabf {
using namespace simd;

namespace {

constexpr double tiny = std::numeric_limits<double>::min(); // keeps 0 / 0 out of the keys

constexpr std::size_t word = 64; // antennas sifted at once
constexpr std::size_t few = 64;  // edges that are quicker summed many times than sorted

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
    bucket_of_.resize(round_up(antennas.size, word));

    const double per_key = 0.5 * double(bucket_count_) * (1 - 0x1p-50); // a key of 1 stays inside
    const double *xs = antennas.x.data(), *ys = antennas.y.data();
    Bucket* const buckets = buckets_.data();
    std::uint32_t* const bucket_of = bucket_of_.data();
    f64x4 total_x{}, total_y{};
    // Additions to a bucket stall if its index is still on the way, so they run a little behind.
    constexpr std::size_t behind = 32;
    alignas(32) Bucket folded[behind];
    const auto place = [&](std::size_t j) {
        const f64x4 x = load(xs + j), y = load(ys + j);
        total_x += x, total_y += y;
        const f64x4 up_x = (f64x4)((m64x4)x ^ ((m64x4)y & INT64_MIN)), up_y = simd::abs(y);
        const f64x4 bucket = per_key + key_of(up_x * per_key, simd::abs(x), up_y);
        store(bucket_of + j, __builtin_convertvector(bucket, i32x4));
        store(folded + j % behind, evens(up_x, up_y));
        store(folded + j % behind + 2, odds(up_x, up_y));
    };
    const auto add = [&](std::size_t j) {
        const Bucket* edge = folded + j % behind;
        for (const std::size_t lane : {0, 2, 1, 3}) {
            Bucket* bucket = buckets + bucket_of[j + lane];
            store(bucket, load_as<f64x2>(bucket) + load_as<f64x2>(edge++));
        }
    };
    const std::size_t size = round_up(antennas.size, 4), lead = std::min(behind, size);
    for (std::size_t j = 0; j < lead; j += 4)
        place(j);
    for (std::size_t j = lead; j < size; j += 4)
        add(j - lead), place(j);
    for (std::size_t j = size - lead; j < size; j += 4)
        add(j);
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
void HalfPlaneSearch::find_promising() {
    promising_.clear();
    const double width = 2 / double(bucket_count_), per_key = 0.5 * double(bucket_count_);
    f64x4 index{0, 1, 2, 3};
    for (std::size_t b = 0; b < bucket_count_; b += 4, index += 4) {
        const f64x4 low = index * width - 1, high = low + width;
        const f64x4 x = load(&corner_x_[b]), y = load(&corner_y_[b]);
        const f64x4 chord_x = load(&corner_x_[b + 1]) - x, chord_y = load(&corner_y_[b + 1]) - y;
        const f64x4 reach = (chord_x * (1 - simd::abs(high)) + chord_y * high) * per_key;
        const f64x4 apex = corner_power(x - reach * low, y + reach * (1 - simd::abs(low)), centre_);
        store(&powers_[b], apex);
        for (unsigned lanes = bits(apex > best_); lanes; lanes &= lanes - 1)
            promising_.push_back(std::uint32_t(b) + std::uint32_t(__builtin_ctz(lanes)));
    }
}

// Promising buckets lie mostly side by side, so one vector test, for the shortest arc that holds
// them all, turns most antennas away.
void HalfPlaneSearch::gather_edges(const Antennas& antennas) {
    std::uint32_t first = promising_.front(), last = promising_.back();
    std::size_t widest_gap = first + bucket_count_ - last;
    for (std::size_t k = 1; k < promising_.size(); ++k)
        if (const std::size_t gap = promising_[k] - promising_[k - 1]; gap > widest_gap)
            widest_gap = gap, first = promising_[k], last = promising_[k - 1];

    members_.resize(bucket_of_.size());
    std::uint32_t* const members = members_.data();
    const std::uint32_t* const bucket_of = bucket_of_.data();
    const double *const powers = powers_.data(), best = best_;
    std::size_t count = 0;
    for (std::size_t start = 0, size = antennas.size; start < size; start += word) {
        std::uint64_t inside = 0;
        for (std::size_t k = 0; k < word; k += 8) // unsigned, so the arc may wrap
            inside |=
                std::uint64_t(bits(load_as<u32x8>(bucket_of + start + k) - first <= last - first))
                << k;
        if (size - start < word)
            inside &= (std::uint64_t(1) << (size - start)) - 1;
        for (; inside; inside &= inside - 1) {
            const auto j = std::uint32_t(start) + std::uint32_t(__builtin_ctzll(inside));
            members[count] = j, count += powers[bucket_of[j]] > best;
        }
    }

    ends_.assign(bucket_count_, 0);
    for (std::size_t m = 0; m < count; ++m)
        ++ends_[bucket_of[members[m]]];
    std::uint32_t begin = 0;
    for (const std::uint32_t bucket : promising_)
        begin += std::exchange(ends_[bucket], begin);
    if (edges_.size() < count)
        edges_.resize(count);
    for (std::size_t m = 0; m < count; ++m) {
        const std::uint32_t j = members[m];
        const double x = antennas.x[j] * std::copysign(1.0, antennas.y[j]);
        const double y = std::abs(antennas.y[j]);
        edges_[ends_[bucket_of[j]]++] = {key_of(x, std::abs(x), y), x, y};
    }
}

void HalfPlaneSearch::sweep(std::size_t bucket, Edge* first, Edge* last) {
    double x = corner_x_[bucket], y = corner_y_[bucket];
    const auto count = std::size_t(last - first);
    if (count > few) {
        std::sort(first, last, [](const Edge& a, const Edge& b) { return a.key < b.key; });
        for (const Edge* edge = first; edge + 1 < last; ++edge)
            offer(x += edge->x, y += edge->y);
        return;
    }
    // The corner after an edge is the sum of all edges up to its key: four corners at a time.
    for (std::size_t k = 0; k < count; k += 4) {
        const auto key = [&](std::size_t lane) { return first[std::min(k + lane, count - 1)].key; };
        const f64x4 keys{key(0), key(1), key(2), key(3)};
        f64x4 xs = splat(x), ys = splat(y);
        for (const Edge* edge = first; edge < last; ++edge) {
            const m64x4 passed = at_least(keys, splat(edge->key));
            xs += where(passed, splat(edge->x)), ys += where(passed, splat(edge->y));
        }
        if (bits(corner_power(xs, ys, centre_) > best_))
            for (int lane = 0; lane < 4; ++lane)
                offer(xs[lane], ys[lane]);
    }
}

Probe HalfPlaneSearch::run(const Problem& problem) {
    fill_buckets(problem);
    visit_corners();
    find_promising();
    if (!promising_.empty())
        gather_edges(problem.antennas);
    std::size_t first = 0;
    for (const std::uint32_t bucket : promising_) {
        if (powers_[bucket] > best_)
            sweep(bucket, edges_.data() + first, edges_.data() + ends_[bucket]);
        first = ends_[bucket];
    }
    const double side = best_corner_.x * centre_.x + best_corner_.y * centre_.y < 0 ? -1 : 1;
    return {centre_.x + side * best_corner_.x, centre_.y + side * best_corner_.y};
}

} // namespace oabf
