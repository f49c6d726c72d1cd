// The radio's receiving and sending.

#include "radio.hpp"

#include <uhd/exception.hpp>

#include <algorithm>
#include <utility>

namespace oabf_virtual {

namespace {

constexpr std::int64_t tx_buffer = 8192;       // samples that a sender may be ahead of the air
constexpr std::int64_t timed_in_hand = 14'000; // that a waiting clock leaves a timed sender ahead
constexpr std::int64_t overflow_loss = 3571;   // samples; prime, so as to fit no frame
constexpr double real_time_buffer = 0.1;       // seconds that a real-time host may fall behind
constexpr std::uint64_t longest_capture = 1 << 23; // samples

std::size_t round_up_to_packet(std::int64_t samples) {
    return (std::size_t(samples) + Radio::packet - 1) / Radio::packet * Radio::packet;
}

} // namespace

void Radio::command(const uhd::stream_cmd_t& command) {
    const Lock lock = synchronised();
    if (receiving_ && tick_ > rx_start_ &&
        command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
        left_behind_ = origin_ + uhd::time_spec_t::from_ticks(tick_, rate_);
    receiving_ = command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS;
    const bool endless = command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS;
    rx_start_ = command.stream_now ? tick_ : std::max(tick_, tick_of(command.time_spec));
    rx_stop_ = endless ? INT64_MAX : rx_start_ + std::int64_t(command.num_samps);
    overflowed_ = false;
    changed_.notify_all();
}

void Radio::take_sent(std::vector<Sample>& sent) {
    const bool on_air = tick_ == tx_start_ && !tx_queue_.empty();
    sent.assign(on_air ? settings_.channels : 0, {});
    for (Sample& sample : sent)
        sample = tx_queue_.front(), tx_queue_.pop_front();
    tx_start_ += on_air;
}

/// In real time a packet leaves only once its last sample has been taken.
bool Radio::wait_for_packet(Lock& lock, double timeout) {
    const auto deadline = Clock::now() + Seconds(timeout);
    if (!changed_.wait_until(lock, deadline, [this] { return receiving_; }))
        return false;
    if (double(present() - std::max(tick_, rx_start_)) > real_time_buffer * rate_ + packet)
        overflowed_ = true, rx_start_ = present();
    const std::int64_t wanted = std::max(tick_, rx_start_) + std::int64_t(packet);
    while (present() < wanted && Clock::now() < deadline)
        changed_.wait_for(lock,
                          std::min<Seconds>(duration_of(wanted - present()), Seconds(timeout)));
    if (present() < wanted)
        return false;
    pass_time(rx_start_);
    return true;
}

std::size_t Radio::receive(const std::vector<Sample*>& buffers,
                           const std::vector<std::size_t>& channels, std::size_t count,
                           uhd::rx_metadata_t& metadata, double timeout) {
    Lock lock = synchronised();
    metadata.reset();
    if (receiving_ && left_behind_) { // it came after the host's flush, and still has its old time
        metadata.has_time_spec = true, metadata.time_spec = *std::exchange(left_behind_, {});
        count = std::min(count, packet);
        for (Sample* buffer : buffers)
            std::fill_n(buffer, count, Sample{});
        return count;
    }
    std::int64_t in_hand = is_timed_ ? timed_in_hand : 0;
    const auto reach = [&] {
        return in_burst_ && !settings_.real_time ? sent_until() - in_hand : INT64_MAX;
    };
    if (in_hand && !changed_.wait_for(lock, Seconds(timeout / 2), [&] { return tick_ < reach(); }))
        in_hand = 0;
    const bool ready = settings_.real_time
                           ? wait_for_packet(lock, timeout)
                           : changed_.wait_for(lock, Seconds(timeout), [&] {
                                 if (receiving_ && tick_ < rx_start_) {
                                     pass_time(std::min(rx_start_, reach()));
                                     changed_.notify_all();
                                 }
                                 return receiving_ && tick_ >= rx_start_ && tick_ < reach();
                             });
    if (!ready) {
        metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        return 0;
    }
    if (settings_.overflow_every && since_overflow_ >= settings_.overflow_every)
        overflowed_ = true, rx_start_ = tick_ + overflow_loss;
    if (overflowed_) {
        overflowed_ = false, since_overflow_ = 0, ++overflows_;
        metadata.error_code = uhd::rx_metadata_t::ERROR_CODE_OVERFLOW;
        return 0;
    }

    count = std::min({count, packet, std::size_t(std::min(reach(), rx_stop_) - tick_)});
    metadata.has_time_spec = true;
    metadata.time_spec = origin_ + uhd::time_spec_t::from_ticks(tick_, rate_);
    std::vector<Sample> sent, received(*std::max_element(channels.begin(), channels.end()) + 1);
    for (std::size_t i = 0; i < count; ++i, ++tick_) {
        run_due_commands();
        take_sent(sent);
        air_.propagate(sent, tick_, rate_, received);
        for (std::size_t k = 0; k < channels.size(); ++k)
            buffers[k][i] = received[channels[k]];
    }
    run_due_commands();
    since_overflow_ += count;
    metadata.end_of_burst = !(receiving_ = tick_ < rx_stop_);
    wall_ += duration_of(std::int64_t(count));
    if (!settings_.real_time)
        pace(lock);
    return count;
}

std::size_t Radio::send(const std::vector<const Sample*>& buffers,
                        const std::vector<std::size_t>& channels, std::size_t count,
                        const uhd::tx_metadata_t& metadata, double timeout) {
    Lock lock = synchronised();
    if (metadata.has_time_spec)
        on_timestamp(tick_of(metadata.time_spec));
    if (!count && metadata.start_of_burst && !metadata.has_time_spec)
        return 0; // UHD only keeps the flag for the next packet
    const std::int64_t now = present();
    is_timed_ = count ? metadata.has_time_spec && channels.size() == 1 : is_timed_;
    const bool has_run_dry = in_burst_ && count && samples_sent_ && sent_until() < now;
    underflows_ += has_run_dry;
    if (is_timed_ && count && (has_run_dry || !in_burst_)) {
        in_burst_ = false; // the next packet begins a burst, and is dropped if its time has passed
        if (const std::int64_t late = now - tick_of(metadata.time_spec); late > 0) {
            count = std::min(count, round_up_to_packet(late));
            late_samples_ += count;
            return count;
        }
    } else if (has_run_dry) {
        if (!tx_queue_.empty())
            tx_queue_.resize(std::size_t(now - tx_start_) * settings_.channels);
    }
    if (!in_burst_ && (count || metadata.start_of_burst)) {
        const std::int64_t start = metadata.has_time_spec ? tick_of(metadata.time_spec) : now;
        late_commands_ += start < now;
        unaligned_bursts_ += channels.size() > 1 && !metadata.has_time_spec; // each goes on arrival
        if (tx_queue_.empty())
            tx_start_ = std::max(start, now);
        else if (start > sent_until())
            tx_queue_.resize(std::size_t(start - tx_start_) * settings_.channels);
        in_burst_ = true;
    }
    if (tx_queue_.empty())
        tx_start_ = std::max(tx_start_, now);
    const auto has_room = [this] {
        if (settings_.real_time)
            return double(sent_until() - std::max(present(), tx_start_)) < real_time_buffer * rate_;
        return !receiving_ ||
               sent_until() - std::max(tick_, tx_start_) < tx_buffer + is_timed_ * timed_in_hand;
    };
    for (const auto deadline = Clock::now() + Seconds(timeout); count && !has_room();) {
        if (Clock::now() > deadline)
            return 0;
        changed_.wait_for(lock, std::chrono::milliseconds(1)); // the wall's clock tells no one
    }

    for (std::size_t i = 0; i < count; ++i) {
        const std::size_t first = tx_queue_.size();
        tx_queue_.resize(first + settings_.channels);
        for (std::size_t k = 0; k < channels.size(); ++k)
            tx_queue_[first + channels[k]] = air_.convert_sent(buffers[k][i]);
    }
    samples_sent_ += count;
    if (capture_.is_open() && count && samples_sent_ <= longest_capture &&
        !capture_
             .write(reinterpret_cast<const char*>(buffers[0]),
                    std::streamsize(count * sizeof(Sample)))
             .flush())
        throw uhd::io_error("oabf_virtual: cannot write capture '" + settings_.capture + "'");
    in_burst_ = in_burst_ && !metadata.end_of_burst;
    changed_.notify_all();
    if (!receiving_ && count && !settings_.real_time) {
        pass_time(sent_until() - tx_buffer);
        wall_ += duration_of(std::int64_t(count));
        pace(lock);
    }
    return count;
}

} // namespace oabf_virtual
