#include "streams/switching.hpp"

#include <algorithm>

namespace oabf {

namespace {

constexpr std::size_t tile = 1024; // samples: the running sum stays in the first-level cache

const float* floats(const Sample* samples) { return reinterpret_cast<const float*>(samples); }

/// out = first + in[0] + ... + in[Count - 1], left to right. `first` may be `out`.
template <std::size_t Count>
void add(const float* first, const Sample* const* in, std::size_t offset, std::size_t size,
         Sample* out) {
    const float* terms[Count];
    for (std::size_t k = 0; k < Count; ++k)
        terms[k] = floats(in[k] + offset);
    float* to = reinterpret_cast<float*>(out);
#ifdef __clang__
#pragma clang loop vectorize(assume_safety)
#else
#pragma GCC ivdep
#endif
    for (std::size_t i = 0; i < 2 * size; ++i) {
        float total = first[i];
        for (std::size_t k = 0; k < Count; ++k)
            total += terms[k][i];
        to[i] = total;
    }
}

void sum_ports(const std::vector<const Sample*>& on, std::size_t size, Sample* out) {
    for (std::size_t done = 0; done < size; done += tile) {
        const std::size_t part = std::min(tile, size - done);
        const float* first = floats(on[0] + done);
        for (std::size_t k = 1; k < on.size(); k += 4, first = floats(out + done)) {
            constexpr decltype(&add<1>) adders[] = {add<1>, add<2>, add<3>, add<4>};
            adders[std::min<std::size_t>(4, on.size() - k) - 1](first, &on[k], done, part,
                                                                out + done);
        }
    }
}

/// Sums `Rows` vectors at once, so that the additions do not wait for one another.
template <std::size_t Rows>
void sum_vectors(const std::vector<const Sample*>& on, std::size_t stride, std::size_t row,
                 Sample* out) {
    Sample total[Rows];
    for (std::size_t r = 0; r < Rows; ++r)
        total[r] = on[0][(row + r) * stride];
    for (std::size_t k = 1; k < on.size(); ++k)
        for (std::size_t r = 0; r < Rows; ++r)
            total[r] += on[k][(row + r) * stride];
    std::copy_n(total, Rows, out + row);
}

} // namespace

void masked_sum(const Streams& in, const std::uint8_t* mask, std::size_t start, std::size_t stop,
                const Streams& out) {
    std::vector<const Sample*> on;
    on.reserve(in.count());
    for (std::size_t a = 0; a < in.count(); ++a)
        if (mask[a])
            on.push_back(in.at(a, start));
    const std::size_t size = stop - start;
    Sample* to = out.at(0, start);
    if (on.empty()) {
        std::fill_n(to, size, Sample{});
    } else if (in.stride > 1) {
        std::size_t row = 0;
        for (; row + 4 <= size; row += 4)
            sum_vectors<4>(on, in.stride, row, to);
        for (; row < size; ++row)
            sum_vectors<1>(on, in.stride, row, to);
    } else if (on.size() == 1) {
        std::copy_n(on[0], size, to);
    } else {
        sum_ports(on, size, to);
    }
}

void weighted_sum(const Streams& in, const Sample* weights, std::size_t start, std::size_t stop,
                  const Streams& out) {
    // Vectors are walked in short tiles, which stay in the cache from one antenna to the next.
    const std::size_t stride = in.stride, step = std::max<std::size_t>(8, tile / stride);
    for (; start < stop; start += step) {
        const std::size_t part = std::min(step, stop - start);
        Sample* total = out.at(0, start);
        std::fill_n(total, part, Sample{});
        for (std::size_t a = 0; a < in.count(); ++a) {
            const Sample weight = weights[a], *x = in.at(a, start);
            if (weight == Sample{})
                continue;
            for (std::size_t i = 0; i < part; ++i)
                total[i] += times(weight, x[i * stride]);
        }
    }
}

void masked_split(const Streams& in, const std::uint8_t* mask, float scale, std::size_t start,
                  std::size_t stop, const Streams& out) {
    const Sample* from = in.at(0, 0);
    if (out.stride > 1) {
        for (std::size_t i = start; i < stop; ++i) {
            const Sample choices[2] = {Sample{}, from[i] * scale};
            Sample* to = out.at(0, i);
            for (std::size_t a = 0, count = out.count(); a < count; ++a)
                to[a] = choices[mask[a] != 0];
        }
        return;
    }
    for (std::size_t a = 0; a < out.count(); ++a) {
        if (mask[a])
            std::transform(from + start, from + stop, out.at(a, start),
                           [scale](Sample x) { return x * scale; });
        else
            std::fill(out.at(a, start), out.at(a, stop), Sample{});
    }
}

} // namespace oabf
