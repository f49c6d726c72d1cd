// A distant transmitter that plays a file in a loop, on a sample clock of its own.
#pragma once

#include <complex>
#include <cstdint>
#include <string>
#include <vector>

namespace oabf_virtual {

using Sample = std::complex<float>;

class Beacon {
public:
    /// With no name it is silent. Its clock runs `ppm` fast.
    Beacon(const std::string& name, double ppm);

    Sample at(std::int64_t tick) const;

private:
    static constexpr std::size_t taps = 16, phases = 512;

    std::vector<Sample> samples_;
    double error_;
    std::vector<float> filters_; // a windowed sinc for each phase
};

} // namespace oabf_virtual
