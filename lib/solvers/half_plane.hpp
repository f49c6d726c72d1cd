// oabf-s in linear expected time.
#pragma once

#include "solvers/problem.hpp"

namespace oabf {

/// The best set is all that lies in some half plane. As that half plane turns, the sum walks
/// round a convex polygon whose edges are the channels in order of angle. Buckets of angle give
/// every few corners without a sort, and only buckets that could hide a better one are sorted.
class HalfPlaneSearch {
public:
    /// The sum of the best set. Its members are the antennas that point its way.
    Probe run(const Problem& problem);

private:
    struct Edge {
        double key, x, y;
    };
    struct Bucket {
        double x, y;
    };

    void fill_buckets(const Problem& problem);
    void visit_corners();
    void find_promising();
    void gather_edges(const Antennas& antennas);
    void sweep(std::size_t bucket, Edge* first, Edge* last);
    double power_at(double x, double y) const;
    void offer(double x, double y);

    std::size_t bucket_count_ = 0;
    Probe centre_, best_corner_;
    double best_ = 0;
    std::vector<Bucket> buckets_;
    std::vector<double> corner_x_, corner_y_, powers_;
    std::vector<std::uint32_t> bucket_of_, promising_, ends_, members_;
    std::vector<Edge> edges_;
};

} // namespace oabf
