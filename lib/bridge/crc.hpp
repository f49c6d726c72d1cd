// A reflected CRC that starts from all ones, and is inverted at the end.
#pragma once

#include <cstdint>

#ifdef OABF_HAS_STOCK_CRC
#include <gnuradio/digital/crc.h>
#else
#include <boost/crc.hpp> // which GNU Radio's own blocks use before 3.10.2
#endif

namespace oabf::bridge {

template <unsigned Bits, std::uint32_t Polynomial>
class Crc {
    static constexpr auto ones = std::uint32_t((std::uint64_t(1) << Bits) - 1);

#ifdef OABF_HAS_STOCK_CRC
    gr::digital::crc stock_{Bits, Polynomial, ones, ones, true, true};

public:
    std::uint64_t of(const std::uint8_t* bytes, std::size_t size) {
        return stock_.compute(bytes, size);
    }
#else
public:
    std::uint64_t of(const std::uint8_t* bytes, std::size_t size) {
        return boost::crc<Bits, Polynomial, ones, ones, true, true>(bytes, size);
    }
#endif
};

} // namespace oabf::bridge
