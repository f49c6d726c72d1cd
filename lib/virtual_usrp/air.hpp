// What lies between the transmit and the receive channels: paths, switches, oscillators, noise.
#pragma once

#include "settings.hpp"

#include <complex>
#include <random>

namespace oabf_virtual {

using Sample = std::complex<float>;

class Air {
public:
    explicit Air(const Settings& settings);

    /// A synthesiser locks at a new phase each time it is tuned.
    void retune(bool transmit, std::size_t channel);
    void set_pins(std::uint32_t levels);

    /// One sample on each receive channel at `tick`, from one on each transmit channel. A beacon
    /// stands where transmit channel 0 does.
    void propagate(const std::vector<Sample>& sent, std::int64_t tick, double rate,
                   std::vector<Sample>& received);

    /// The hidden truth as JSON: each receiving antenna's path from each transmitter, and noise.
    std::string describe() const;

private:
    Sample path(std::size_t antenna, std::size_t transmitter) const;
    Sample gaussian();

    const Settings& settings_;
    std::mt19937_64 tuning_, noise_;
    std::normal_distribution<float> normal_{0, std::sqrt(0.5f)};
    std::size_t antennas_;
    float noise_amplitude_;
    std::vector<Sample> paths_, rx_phases_, tx_phases_, beacon_;
    std::vector<float> switch_gains_, switch_targets_;
    std::uint64_t unsettled_ = 0;
};

} // namespace oabf_virtual
