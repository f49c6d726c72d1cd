// GNU Radio's rate-1/2, K = 7 convolutional code and two of its CRCs, on plain buffers.
#pragma once

#include "bridge/crc.hpp"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <algorithm>

namespace oabf::bridge {

class StockCodes {
public:
    static constexpr std::size_t tail = 6; // bits that bring the code back to its zero state

    explicit StockCodes(std::size_t most_bytes)
        : most_bytes_(most_bytes), plain_(8 * most_bytes + spare),
          coded_(coded_size(most_bytes) + spare),
          encoder_(gr::fec::code::cc_encoder::make(int(8 * most_bytes), 7, 2, {109, 79}, 0,
                                                   CC_TERMINATED)),
          decoder_(gr::fec::code::cc_decoder::make(int(8 * most_bytes), 7, 2, {109, 79}, 0, 0,
                                                   CC_TERMINATED)) {}

    std::size_t most_bytes() const { return most_bytes_; }
    static std::size_t coded_size(std::size_t bytes) { return 2 * (8 * bytes + tail); }

    /// Writes `coded_size` bits. A byte's highest bit comes first.
    void encode(const std::uint8_t* bytes, std::size_t count, std::uint8_t* coded) {
        std::uint8_t* const plain = plain_.data();
        for (std::size_t k = 0; k < count; ++k)
            for (std::size_t bit = 0, byte = bytes[k]; bit < 8; ++bit)
                plain[8 * k + bit] = byte >> (7 - bit) & 1;
        encoder_->set_frame_size(unsigned(8 * count));
        encoder_->generic_work(plain, coded);
    }

    /// Reads `coded_size` soft bits.
    void decode(const std::uint8_t* soft, std::size_t count, std::uint8_t* bytes) {
        std::uint8_t* const plain = plain_.data();
        std::copy_n(soft, coded_size(count), coded_.data());
        decoder_->set_frame_size(unsigned(8 * count));
        decoder_->generic_work(coded_.data(), plain);
        for (std::size_t k = 0; k < count; ++k) {
            unsigned byte = 0;
            for (std::size_t bit = 0; bit < 8; ++bit)
                byte |= unsigned(plain[8 * k + bit]) << (7 - bit);
            bytes[k] = std::uint8_t(byte);
        }
    }

    Crc<16, 0x1021> crc16; // X.25
    Crc<32, 0x4C11DB7> crc32;

private:
    static constexpr std::size_t spare = 64; // bytes past the end, which vector code may touch

    std::size_t most_bytes_;
    std::vector<std::uint8_t> plain_, coded_;
    gr::fec::generic_encoder::sptr encoder_;
    gr::fec::generic_decoder::sptr decoder_;
};

} // namespace oabf::bridge
