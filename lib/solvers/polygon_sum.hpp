// The farthest point of a sum of convex polygons, in linear expected time.
//
// The sum is a convex polygon too, whose edges are all of theirs in order of angle. Buckets of
// angle give every few corners without a sort. Only those that could hide a better one are sorted.
#pragma once

#include "aligned.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <cstdint>
#include <vector>

namespace oabf {

class PolygonSum {
public:
    using Point = std::complex<double>;

    void begin(std::size_t most_edges, Point fixed) {
        if (x_.size() < most_edges)
            x_.resize(most_edges), y_.resize(most_edges), keys_.resize(most_edges);
        count_ = 0, start_ = fixed;
    }

    /// The polygon with these corners, which run anticlockwise, times `h`.
    void add(Point h, const Point* corners, std::size_t size) {
        double x = h.real() * corners[size - 1].real() - h.imag() * corners[size - 1].imag();
        double y = h.real() * corners[size - 1].imag() + h.imag() * corners[size - 1].real();
        double low_x = x, low_y = y; // the walk begins at the lowest corner, and of those the left
        for (std::size_t k = 0; k < size; ++k, ++count_) { // branches here would be unpredictable
            const double next_x = h.real() * corners[k].real() - h.imag() * corners[k].imag();
            const double next_y = h.real() * corners[k].imag() + h.imag() * corners[k].real();
            x_[count_] = next_x - x, y_[count_] = next_y - y, x = next_x, y = next_y;
            const bool is_lower = (y < low_y) | ((y == low_y) & (x < low_x));
            const double either[] = {low_x, x};
            low_x = either[is_lower], low_y = std::min(y, low_y);
        }
        start_ += Point(low_x, low_y);
    }

    Point farthest() {
        const auto buckets = std::size_t(4 + 8 * std::sqrt(double(count_)));
        const double per_key = double(buckets) / 4 * (1 - 1e-12);
        for (std::size_t e = 0; e < count_; ++e) { // from 0 to 4, rising with the angle
            const double x = x_[e], y = y_[e], slant = x / (std::abs(x) + std::abs(y) + 1e-300);
            const double side = std::copysign(1.0, y + x * double(y == 0));
            keys_[e] = (2 - side - side * slant) * per_key;
        }
        corners_.assign(buckets + 1, 0);
        for (std::size_t e = 0; e < count_; ++e)
            corners_[std::uint32_t(keys_[e]) + 1] += Point(x_[e], y_[e]);
        best_ = corners_[0] = start_;
        for (std::size_t b = 0; b < buckets; ++b)
            offer(corners_[b + 1] += corners_[b]);

        // Within a bucket the walk turns by at most 8 / buckets, and so strays little from its
        // chord.
        const double reach = std::sqrt(power(best_)) * (1 + 1e-14);
        const double bulge = std::tan(4 / double(buckets)) / 2 * 1.01;
        is_promising_.resize(buckets);
        for (std::size_t b = 0; b < buckets; ++b) {
            const Point from = corners_[b], to = corners_[b + 1];
            is_promising_[b] =
                std::sqrt(std::max(power(from), power(to))) + bulge * std::sqrt(power(to - from)) >
                reach;
        }
        sorted_.clear();
        const double* const keys = keys_.data();
        const std::uint8_t* const is_promising = is_promising_.data();
        for (std::size_t e = 0, count = count_; e < count; ++e)
            if (is_promising[std::uint32_t(keys[e])])
                sorted_.push_back({keys[e], {x_[e], y_[e]}});
        std::sort(sorted_.begin(), sorted_.end(),
                  [](const Edge& a, const Edge& b) { return a.key < b.key; });
        Point corner;
        for (std::size_t e = 0, bucket = buckets; e < sorted_.size(); ++e) {
            if (std::size_t(sorted_[e].key) != bucket)
                corner = corners_[bucket = std::size_t(sorted_[e].key)];
            offer(corner += sorted_[e].step);
        }
        return best_;
    }

private:
    struct Edge {
        double key;
        Point step;
    };

    static double power(Point p) { return p.real() * p.real() + p.imag() * p.imag(); }
    void offer(Point corner) { best_ = power(corner) > power(best_) ? corner : best_; }

    Aligned<double> x_, y_, keys_;
    std::size_t count_ = 0;
    Point start_, best_;
    std::vector<Point> corners_;
    std::vector<std::uint8_t> is_promising_;
    std::vector<Edge> sorted_;
};

} // namespace oabf
