// A stretch of every antenna's samples with DC, gain and non-finite values taken out.
#pragma once

#include "signal/streams.hpp"

namespace oabf {

class LevelledBlock {
public:
    /// Zeros after each row, for loops that run in whole vectors or look a few samples ahead.
    static constexpr std::size_t padding = 48;

    LevelledBlock(std::size_t antennas, std::size_t size);

    /// Takes `size` samples from `start` on, and zeros where the streams end sooner.
    void load(const Streams& in, std::size_t start);

    std::size_t antennas() const { return antennas_; }
    std::size_t size() const { return size_; }
    const float* real(std::size_t antenna) const { return &parts_[2 * antenna * row_]; }
    const float* imag(std::size_t antenna) const { return real(antenna) + row_; }

private:
    bool level(const Sample* samples, std::size_t antenna);

    std::size_t antennas_, size_, row_;
    std::vector<float> parts_;
    std::vector<Sample> scratch_;
};

} // namespace oabf
