#include "beacon.hpp"

#include <uhd/exception.hpp>

#include <filesystem>
#include <fstream>

namespace oabf_virtual {

namespace {

std::vector<Sample> load_beacon(const std::string& name) {
    if (name.empty())
        return {};
    std::error_code error;
    const auto bytes = std::filesystem::file_size(name, error);
    if (error)
        throw uhd::value_error("oabf_virtual: there is no beacon '" + name +
                               "'; run the example usrp/transmitter first, which leaves one");
    if (bytes == 0 || bytes % sizeof(Sample) || bytes > (1u << 30))
        throw uhd::value_error("oabf_virtual: beacon '" + name +
                               "' must be a file of complex64 samples, of at most 1 GiB");
    std::vector<Sample> samples(bytes / sizeof(Sample));
    if (!std::ifstream(name, std::ios::binary)
             .read(reinterpret_cast<char*>(samples.data()), std::streamsize(bytes)))
        throw uhd::io_error("oabf_virtual: cannot read beacon '" + name + "'");
    return samples;
}

} // namespace

Beacon::Beacon(const std::string& name, double ppm)
    : samples_(load_beacon(name)), error_(ppm * 1e-6) {
    for (std::size_t phase = 0; phase < phases; ++phase)
        for (std::size_t tap = 0; tap < taps; ++tap) {
            const double x = M_PI * (double(tap) - (taps / 2 - 1) - double(phase) / phases);
            const double window = std::pow(std::cos(x / taps), 2);
            filters_.push_back(float(x == 0 ? 1 : std::sin(x) / x * window));
        }
}

Sample Beacon::at(std::int64_t tick) const {
    const std::size_t size = samples_.size();
    if (!size)
        return {};
    if (error_ == 0)
        return samples_[std::uint64_t(tick) % size];
    const double gained = double(tick) * error_, whole = std::floor(gained);
    const float* filter =
        &filters_[std::min(std::size_t((gained - whole) * phases), phases - 1) * taps];
    std::size_t n =
        (std::uint64_t(tick + std::int64_t(whole)) + taps * size - (taps / 2 - 1)) % size;
    Sample total;
    for (std::size_t tap = 0; tap < taps; ++tap, n = n + 1 < size ? n + 1 : 0)
        total += samples_[n] * filter[tap];
    return total;
}

} // namespace oabf_virtual
