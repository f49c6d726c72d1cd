#include "streams/streams.hpp"

#include <algorithm>

namespace oabf {

Streams Streams::of_rows(Sample* data, std::size_t count, std::size_t length, std::size_t pitch) {
    Streams rows{{}, 1, length};
    for (std::size_t a = 0; a < count; ++a)
        rows.first.push_back(data + a * pitch);
    return rows;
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
    // A transposition goes a cache line at a time. Vectors are often a power of two apart, and
    // more of them would fall on one set of the cache and drive each other out.
    const std::size_t tile = in.stride == out.stride ? size : 8;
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
