// A stretch of every antenna's samples with DC, gain and non-finite values taken out.
#pragma once

#include "aligned.hpp"
#include "streams/streams.hpp"

namespace oabf {

class LevelledBlock {
public:
    /// Zeros after each row, for loops that run in whole vectors or look a few samples ahead.
    static constexpr std::size_t padding = 40;

    LevelledBlock(std::size_t antennas, std::size_t size);
    LevelledBlock(const LevelledBlock&) = delete;

    /// Takes `size` samples from `start` on, and zeros where the streams end sooner.
    void load(const Streams& in, std::size_t start);

    /// Mixes the rows so that they are uncorrelated and equally strong. However loud an interferer
    /// was, it then fills one row's worth, and the others are free of it.
    void whiten();

    std::size_t antennas() const { return rows_.count(); }
    const Sample* row(std::size_t antenna) const { return rows_.first[antenna]; }

private:
    Aligned<Sample> samples_;
    Streams rows_;
};

} // namespace oabf
