// Passing samples through a given array channel, 1 -> N or N -> 1, with noise at each receiver.
#pragma once

#include "streams/noise.hpp"

namespace oabf {

class Propagation {
public:
    /// There is one seed for each output.
    Propagation(std::size_t inputs, std::size_t taps, const std::vector<Noise::State>& seeds);

    std::size_t inputs() const { return inputs_; }
    std::size_t outputs() const { return noise_.size(); }
    std::size_t taps() const { return taps_; }

    /// `h` holds taps x antennas coefficients, which apply to samples start .. stop.
    void apply(const Streams& in, const Sample* h, float noise_power, std::size_t start,
               std::size_t stop, const Streams& out);

private:
    static constexpr std::size_t tile = 256;

    std::size_t inputs_, taps_;
    std::vector<Noise> noise_;
    std::vector<Sample> lines_; // for each input: taps - 1 earlier samples, then a tile
};

} // namespace oabf
