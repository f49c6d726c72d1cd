#include "signal/streams.hpp"

#include <algorithm>

namespace oabf {

const Sample* Streams::contiguous(std::size_t antenna, std::size_t start, std::size_t size,
                                  Sample* scratch) const {
    if (stride == 1)
        return at(antenna, start);
    read(antenna, start, size, scratch);
    return scratch;
}

void Streams::read(std::size_t antenna, std::size_t start, std::size_t size, Sample* to) const {
    const Sample* from = at(antenna, start);
    if (stride == 1)
        std::copy_n(from, size, to);
    else
        for (std::size_t i = 0, step = stride; i < size; ++i)
            to[i] = from[i * step];
}

void Streams::write(std::size_t antenna, std::size_t start, std::size_t size,
                    const Sample* from) const {
    Sample* to = at(antenna, start);
    if (stride == 1)
        std::copy_n(from, size, to);
    else
        for (std::size_t i = 0, step = stride; i < size; ++i)
            to[i * step] = from[i];
}

void copy_streams(const Streams& in, std::size_t start, const Streams& out, std::size_t out_start,
                  std::size_t size) {
    if (in.stride > 1 && in.stride == out.stride) {
        std::copy_n(in.at(0, start), size * in.stride, out.at(0, out_start));
        return;
    }
    // A transposition goes tile by tile, so that the strided side stays in the cache.
    const std::size_t tile = in.stride == out.stride ? size : 64;
    for (std::size_t done = 0; done < size; done += tile)
        for (std::size_t a = 0; a < in.count(); ++a) {
            const std::size_t part = std::min(tile, size - done);
            if (in.stride == 1)
                out.write(a, out_start + done, part, in.at(a, start + done));
            else
                in.read(a, start + done, part, out.at(a, out_start + done));
        }
}

} // namespace oabf
