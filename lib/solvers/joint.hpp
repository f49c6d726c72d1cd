// One mask for many channels: maximise m' Q m, or m' Q m / noise' m, over masks m.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace oabf {

struct JointProblem {
    const double* q;     // size x size, symmetric
    const double* noise; // null for oabf-s
    std::size_t size, max_on;
};

/// Tries every mask. The time doubles with each antenna.
void enumerate_joint(const JointProblem& problem, std::uint8_t* mask);

/// The same for m' Q m / m' R m, where R is symmetric and positive.
void enumerate_ratio(const double* q, const double* r, std::size_t size, std::size_t max_on,
                     std::uint8_t* mask);

/// A heuristic: climbs by single flips from the best antenna and from half-plane cuts of `modes`,
/// which holds `mode_count` rows of `size` values.
void search_joint(const JointProblem& problem, const std::complex<double>* modes,
                  std::size_t mode_count, std::uint8_t* mask);

} // namespace oabf
