// FFTW, with its memory and plans owned.
#pragma once

#include "signal/streams.hpp"

#include <fftw3.h>

#include <algorithm>
#include <memory>
#include <new>

namespace oabf {

/// A forward transform from `in` to `out`, or a backward one.
class Fft {
public:
    Fft(std::size_t size, int sign) : in_(allocate(size)), out_(allocate(size)) {
        fftwf_init_threads(); // before any plan, as GNU Radio does, or its saved wisdom is refused
        fftwf_make_planner_thread_safe(); // GNU Radio's blocks plan in threads of their own
        // Measuring takes too long for large sizes. Plans differ only in rounding, which reaches
        // the choice of positions to test, and never an estimate.
        const unsigned effort = size <= 2048 ? FFTW_MEASURE : FFTW_ESTIMATE;
        plan_.reset(fftwf_plan_dft_1d(int(size), in_.get(), out_.get(), sign, effort));
    }

    Sample* in() { return reinterpret_cast<Sample*>(in_.get()); }
    const Sample* out() const { return reinterpret_cast<const Sample*>(out_.get()); }
    void run() { fftwf_execute(plan_.get()); }
    /// Transforms another array of `allocate`'s alignment.
    void run(Sample* from) {
        fftwf_execute_dft(plan_.get(), reinterpret_cast<fftwf_complex*>(from), out_.get());
    }

    struct Free {
        void operator()(fftwf_complex* memory) const { fftwf_free(memory); }
        void operator()(fftwf_plan plan) const { fftwf_destroy_plan(plan); }
    };
    using Buffer = std::unique_ptr<fftwf_complex[], Free>;

    static Buffer allocate(std::size_t size) {
        Buffer buffer(fftwf_alloc_complex(size));
        if (!buffer)
            throw std::bad_alloc();
        std::fill_n(reinterpret_cast<float*>(buffer.get()), 2 * size, 0.0f);
        return buffer;
    }

private:
    Buffer in_, out_;
    std::unique_ptr<std::remove_pointer_t<fftwf_plan>, Free> plan_;
};

} // namespace oabf
