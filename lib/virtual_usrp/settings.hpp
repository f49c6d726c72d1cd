// The device args of `type=oabf_virtual`. Nothing in this folder shares code with the blocks, so
// that it can prove them wrong.
#pragma once

#include <uhd/types/device_addr.hpp>

#include <cstdint>
#include <string>
#include <vector>

namespace oabf_virtual {

struct Settings {
    explicit Settings(const uhd::device_addr_t& args);

    std::string model;
    std::vector<std::string> banks; // names for the one set of pins
    std::size_t pins, queue_depth, channels;
    std::size_t switched; // antennas behind the first pins, into receive channel 0; or none
    std::uint32_t active_low;
    std::uint64_t seed, overflow_every, settling;
    double snr_db, freq_offset, isolation_db;
    std::string beacon, capture;
};

} // namespace oabf_virtual
