// The channel of any signal, from one window of samples.
#pragma once

#include "estimation/common_signal.hpp"
#include "estimation/fft.hpp"
#include "streams/helper_thread.hpp"

#include <optional>

namespace oabf {

class BlindWindow {
public:
    /// `bars[k]` is the log-likelihood ratio by which k antennas' noise must be seen to differ.
    BlindWindow(std::size_t window, std::vector<double> bars);

    /// Writes each antenna's channel, its noise and the channel's error: NaN if a sample is not
    /// finite, and 0 if all are alike. Returns false, and writes nothing of use, if there is no
    /// signal.
    bool estimate(const Streams& in, std::size_t start, std::size_t count, Sample* h, float* noise,
                  float* error);

    std::size_t window() const { return window_; }
    std::size_t antennas() const { return bars_.size() - 1; }

private:
    void load(const Streams& in, std::size_t start, std::size_t count, Sample* h);
    void sum_products(std::size_t count);
    double oversampling(const CommonSignal& fit, std::size_t count);
    bool shows_skew(const CommonSignal& fit, std::size_t count);
    CommonSignal fit_in_step(const CommonSignal& fit, std::size_t count, double bar);
    Sample* row(std::size_t k) { return &rows_[k * pitch_]; }

    std::size_t window_, pitch_;
    std::vector<double> bars_;
    std::vector<std::size_t> live_; // the antennas in rows_, each less its mean
    std::vector<double> units_;     // by which each row was divided
    Aligned<Sample> rows_, left_, spectrum_;
    Covariance covariance_;
    Fft fft_;
};

/// Window after window. A second thread helps when many are waiting.
class BlindEstimator {
public:
    struct Span {
        std::size_t start, count;
        bool follows_break;
    };

    BlindEstimator(std::size_t window, const std::vector<double>& bars)
        : own_(window, bars), bars_(bars) {}

    /// Writes a row for each span, and returns which of them show a signal.
    /// `other_work` is called once, while the second thread begins.
    std::vector<std::uint8_t> estimate(const Streams& in, const std::vector<Span>& spans, Sample* h,
                                       float* noise, float* error,
                                       const HelperThread::Task& other_work);

    std::size_t window() const { return own_.window(); }
    std::size_t antennas() const { return own_.antennas(); }

private:
    void keep_phase(Sample* h);

    BlindWindow own_;
    std::vector<double> bars_;
    std::optional<BlindWindow> helpers_;
    HelperThread helper_;
    std::vector<Sample> last_; // empty after a break
};

} // namespace oabf
