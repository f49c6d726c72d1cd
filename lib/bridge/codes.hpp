// GNU Radio's rate-1/2, K = 7 convolutional code and two of its CRCs, on plain buffers.
#pragma once

#include <gnuradio/digital/crc.h>
#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <algorithm>

namespace oabf::bridge {

class StockCodes {
public:
    static constexpr std::size_t tail = 6; // bits that bring the code back to its zero state

    explicit StockCodes(std::size_t most_bits)
        : most_bits_(most_bits), plain_(most_bits + spare), coded_(2 * (most_bits + tail) + spare),
          encoder_(
              gr::fec::code::cc_encoder::make(int(most_bits), 7, 2, {109, 79}, 0, CC_TERMINATED)),
          decoder_(gr::fec::code::cc_decoder::make(int(most_bits), 7, 2, {109, 79}, 0, 0,
                                                   CC_TERMINATED)) {}

    std::size_t most_bits() const { return most_bits_; }

    /// Writes 2 (count + tail) bits.
    void encode(const std::uint8_t* bits, std::size_t count, std::uint8_t* coded) {
        encoder_->set_frame_size(unsigned(count));
        encoder_->generic_work(const_cast<std::uint8_t*>(bits), coded);
    }

    /// Reads 2 (count + tail) soft bits.
    void decode(const std::uint8_t* soft, std::size_t count, std::uint8_t* bits) {
        std::copy_n(soft, 2 * (count + tail), coded_.data());
        decoder_->set_frame_size(unsigned(count));
        decoder_->generic_work(coded_.data(), plain_.data());
        std::copy_n(plain_.data(), count, bits);
    }

    gr::digital::crc crc16{16, 0x1021, 0xFFFF, 0xFFFF, true, true}; // X.25
    gr::digital::crc crc32{32, 0x4C11DB7, 0xFFFFFFFF, 0xFFFFFFFF, true, true};

private:
    static constexpr std::size_t spare = 64; // bytes past the end, which vector code may touch

    std::size_t most_bits_;
    std::vector<std::uint8_t> plain_, coded_;
    gr::fec::generic_encoder::sptr encoder_;
    gr::fec::generic_decoder::sptr decoder_;
};

} // namespace oabf::bridge
