// An FFTW plan, owned.
#pragma once

#include "aligned.hpp"
#include "streams/streams.hpp"

#include <fftw3.h>

#include <memory>
#include <mutex>

namespace oabf {

class Fft {
public:
    Fft(std::size_t size, int sign) {
        static std::once_flag first;
        std::call_once(first, [] {
            fftwf_init_threads(); // before any plan, as GNU Radio does, or its wisdom is refused
            fftwf_make_planner_thread_safe(); // GNU Radio's blocks plan in threads of their own
        });
        // Measuring takes too long for large sizes. Plans differ only in rounding, which reaches
        // the choice of positions to test, and never an estimate.
        const unsigned effort = size <= 2048 ? FFTW_MEASURE : FFTW_ESTIMATE;
        Aligned<Sample> in(size), out(size);
        plan_.reset(fftwf_plan_dft_1d(int(size), raw(in.data()), raw(out.data()), sign, effort));
    }

    /// Both must start on a cache line, and they must not overlap.
    void run(Sample* in, Sample* out) const { fftwf_execute_dft(plan_.get(), raw(in), raw(out)); }

private:
    struct Destroy {
        void operator()(fftwf_plan plan) const { fftwf_destroy_plan(plan); }
    };
    static fftwf_complex* raw(Sample* samples) { return reinterpret_cast<fftwf_complex*>(samples); }

    std::unique_ptr<std::remove_pointer_t<fftwf_plan>, Destroy> plan_;
};

} // namespace oabf
