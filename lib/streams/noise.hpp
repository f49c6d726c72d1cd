// Complex Gaussian noise with true tails: xoshiro256++ feeding Marsaglia and Tsang's ziggurat.
#pragma once

#include "streams/streams.hpp"

#include <array>

namespace oabf {

class Noise {
public:
    using State = std::array<std::uint64_t, 4>;

    explicit Noise(const State& seed) : state_(seed) {}

    /// Writes noise of this power. The sequence does not depend on how it is cut into calls.
    void fill(Sample* out, std::size_t size, float noise_power);

private:
    State state_;
};

} // namespace oabf
