// The streams that Python hands to the kernels.
#pragma once

#include "bindings/bindings.hpp"

#include "streams/streams.hpp"

namespace oabf::bindings {

/// Streams, with whatever keeps their memory alive.
struct View : Streams {
    py::object owner;
    bool writable = true;

    void check(std::size_t antennas, std::size_t start, std::size_t stop) const {
        require(count() == antennas, "wrong number of streams");
        require(start <= stop && stop <= length, "samples out of range");
    }
    void check_output(std::size_t antennas, std::size_t start, std::size_t stop) const {
        check(antennas, start, stop);
        require(writable, "the output is read-only");
    }
    void add_port(void* data, std::size_t width) {
        for (std::size_t a = 0; a < width; ++a)
            first.push_back(static_cast<Sample*>(data) + a);
        stride = width;
    }
};

} // namespace oabf::bindings
