// The mask with the best SINR: maximise |h'm|^2 / m'Rm, where R is the real part of the covariance
// of noise and interference.
#pragma once

#include <complex>
#include <cstddef>
#include <cstdint>

namespace oabf {

constexpr std::size_t sinr_exact_up_to = 20; // antennas

struct SinrProblem {
    const std::complex<double>* h;          // an antenna whose h is not finite stays off
    const std::complex<double>* covariance; // size x size, Hermitian and positive
    std::size_t size, max_on;
};

/// Writes the mask and returns its SINR. Past `sinr_exact_up_to` usable antennas it is a heuristic.
double solve_sinr(const SinrProblem& problem, std::uint8_t* mask);

} // namespace oabf
