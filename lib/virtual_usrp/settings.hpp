// The device args of `type=oabf_virtual`. Nothing in this folder shares code with the blocks, so
// that it can prove them wrong.
#pragma once

#include <uhd/types/device_addr.hpp>

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

namespace oabf_virtual {

/// Typical of a model, and no more exact than that.
struct Levels {
    double most_tx_gain, most_rx_gain; // dB
    double most_tx_power;              // dBm, at full scale and full gain
};

struct Settings {
    explicit Settings(const uhd::device_addr_t& args);

    std::string model;
    std::vector<std::string> banks; // names for the one set of pins
    std::size_t pins, queue_depth, channels;
    std::size_t switched; // antennas behind the first pins, into receive channel 0; or none
    std::uint32_t active_low, stuck_on, stuck_off; // a bit for each switch
    std::uint64_t seed, overflow_every, settling;
    std::size_t rx_delay; // samples, from the switches to the stream
    bool switched_tx;     // whether the switches follow transmit channel 0 instead
    std::size_t tx_delay; // samples, from a sample's time to its passing the switches
    std::optional<double> interferer_db; // noise from elsewhere, against a signal of unit power
    double snr_db, freq_offset, isolation_db;
    double doppler, ppm, drift; // Hz, parts in a million, and Hz a second
    bool real_time;             // whether the clock goes on without the host
    bool duc_timestamps;        // whether a timed up-converter setting waits for a timestamp
    std::optional<double> path_loss_db; // with it, gains count and converters clip
    Levels levels;
    std::string beacon, capture;
};

} // namespace oabf_virtual
